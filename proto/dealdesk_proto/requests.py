"""The envelope in which every change is asked for."""

from decimal import InvalidOperation
from typing import Literal, get_args

import msgspec

from dealdesk_proto.dealing import DealerAction
from dealdesk_proto.hedging import HedgeAction
from dealdesk_proto.office import OfficeAction
from dealdesk_proto.remedies import RemedyAction
from dealdesk_proto.trading import CancelRequest, TradingAction
from dealdesk_proto.values import Value

Action = TradingAction | OfficeAction | HedgeAction | RemedyAction | DealerAction
Origin = Literal["client", "dealer", "system"]

_COUNTED = frozenset(get_args(TradingAction)) - {CancelRequest}
_encode = msgspec.msgpack.Encoder().encode


class Request(Value, frozen=True):
    """A request to change one account, or the desk as a whole.

    A repeat with the same id gets the first answer. The same id with another account or action is refused.
    """

    id: str  # unique in its shard for ever; each sender has a prefix of its own
    account: int  # 0 for the desk as a whole
    action: Action
    received: int
    origin: Origin = "system"
    actor: str = ""  # the login, or the service
    why: str = ""
    ref: str = ""  # the client's own id, kept on what the request makes
    context: str = ""  # whatever the sender needs in order to write its reply from the log alone
    confirmed: bool = False  # the sender has confirmed a value that looks implausible

    def repeats(self, first: "Request") -> bool:
        if self.account != first.account:
            return False
        try:
            if self.action == first.action:
                return True
        except InvalidOperation:
            pass
        # A NaN, or a tuple in a note's body, does not equal itself after decoding, so the bytes are compared too.
        return _encode(self.action) == _encode(first.action)

    @property
    def is_client_trading(self) -> bool:
        """Whether it counts towards the client's request limits."""
        return self.origin == "client" and type(self.action) in _COUNTED
