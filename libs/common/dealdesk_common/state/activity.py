"""The notes that bear on archiving: a client has logged in, or has asked for an archived account back.

Both gateways write the first, and the book folds both into the account.
"""

from collections.abc import Iterable

from dealdesk_common.base.times import DAY
from dealdesk_common.state.account import Account
from dealdesk_proto.office import Note
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Login

VISIT_TOPIC = "visit"
RESTORE_TOPIC = "restore"  # its key is "asked" or "refused"


def visits(login: Login, accounts: Iterable[Account | None], now: int) -> list[Request]:
    """Marks a client's accounts as in use. Idleness is counted in days, so one note a day is enough."""
    if login.role != "client" or login.drop_copy:
        return []
    note = Note(VISIT_TOPIC, "", {})
    return [
        Request(f"visit:{account.number}:{now // DAY}", account.number, note, now, "system", login.name, "logged in")
        for account in accounts
        if account and account.status != "archived" and now - account.last_active >= DAY
    ]
