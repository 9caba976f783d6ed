"""U1: what a client may ask of an account apart from trading."""

from dealdesk_common.fix.text import Fields, whole_of
from dealdesk_common.state.account import Account
from dealdesk_fix_gateway.backend import Backend
from dealdesk_fix_gateway.clients import Client, RefusedError
from dealdesk_proto.fix import Extra
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action
from dealdesk_proto.trading import SetLeverage


def account_action(backend: Backend, client: Client, fields: Fields, account: Account) -> Action:
    leverage = whole_of(fields.get(Extra.Leverage))
    if leverage is None:
        raise RefusedError(Reason.NOT_ALLOWED)
    return SetLeverage(leverage)
