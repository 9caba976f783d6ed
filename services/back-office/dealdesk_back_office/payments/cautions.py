"""Points out what a dealer should know before paying money out. It refuses nothing: the dealer decides.

Money that passes through an account untraded, or leaves for somewhere that it did not come from, is how money is
laundered and how a stolen card is cashed.
"""

from dealdesk_back_office.office import Office
from dealdesk_back_office.payments.approvals import Payment
from dealdesk_proto.events import Opened, Posted
from dealdesk_proto.log import Search

RECORDS_READ_MAX = 10_000
SOURCES_SHOWN_MAX = 5


def _plain(details: str) -> str:
    """People type one bank account with different spaces, dashes and capitals."""
    return "".join(filter(str.isalnum, details)).casefold()


async def cautions_for(office: Office, payment: Payment) -> list[str]:
    """Reads the account's log from the newest record back, only as far as it must."""
    if payment.kind == "deposit" or not payment.is_open:
        return []
    cautions: list[str] = []
    sources: dict[str, None] = {}
    is_trading_judged, is_destination_known, read = False, payment.kind != "withdrawal", 0
    query = Search(0, account=payment.account, newest_first=True, limit=200)
    async for record in office.scan(query, office.shard_of(payment.account)):
        for event in record.events:
            if isinstance(event, Opened):
                is_trading_judged = True
            elif isinstance(event, Posted) and event.kind in ("deposit", "transfer") and event.amount > 0:
                if not is_trading_judged:
                    came = f"the {event.kind} of {event.amount:f} {event.currency}"
                    cautions.append(f"No position has been opened since {came} came in.")
                    is_trading_judged = True
                if event.kind == "deposit" and _plain(event.comment):
                    sources[event.comment] = None
                    is_destination_known |= _plain(event.comment) == _plain(payment.details)
        read += 1
        if is_trading_judged and is_destination_known:
            break
        if read == RECORDS_READ_MAX:
            cautions.append(f"Only the account's last {RECORDS_READ_MAX:,} records were read.")
            break
    if not is_destination_known:
        latest = "; ".join(list(sources)[:SOURCES_SHOWN_MAX])
        cautions.append(
            "No deposit came from this destination." + (f" The latest sources: {latest}." if latest else "")
        )
    return cautions
