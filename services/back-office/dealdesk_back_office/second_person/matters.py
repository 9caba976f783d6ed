"""Describes each thing that may need a second person: what the approver reads, and the work to do on approval."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from dealdesk_analysis.disputes.previews import Plan
from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.clients.applications import Joining, opening_money
from dealdesk_back_office.clients.directory import Client, Clients
from dealdesk_back_office.clients.registrar import fingerprint_of
from dealdesk_back_office.errors import refusal
from dealdesk_back_office.office import Office
from dealdesk_back_office.payments.approvals import Payment
from dealdesk_back_office.second_person.approvals import Matter
from dealdesk_common.base.decimals import round_money
from dealdesk_common.runtime import clock
from dealdesk_common.state.account import Account
from dealdesk_engine.margin import margin_status
from dealdesk_engine.trial.trial import Trial
from dealdesk_proto.dealing import CloseAt
from dealdesk_proto.events import DealerPriced
from dealdesk_proto.office import NewAccount
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action, Request
from dealdesk_proto.values import Login

NAMED_MAX = 20  # of an import's deposits, or a spike's remedies


def money(kind: str, account: Account, amount: Decimal, details: str = "", target: int | None = None) -> Matter:
    words = f"{kind} of {amount:f} {account.currency} on account {account.number}"
    words += (f" to account {target}" if target else "") + (f" ({details})" if details else "")
    accounts = (account.number, target) if target else (account.number,)
    return Matter(kind, words, accounts=accounts, sums={account.currency: amount})


def payment(account: Account, waiting: Payment) -> Matter:
    matter = money(waiting.kind, account, waiting.amount, waiting.details, waiting.target)
    words = f"payment {waiting.number}, a {matter.words}"
    return replace(matter, words=words, work={"do": "payment", "number": waiting.number})


def opening(joining: Sequence[Joining]) -> Matter:
    """The opening balances and credit of new accounts, as one sum."""
    funded = [(each.client, new) for each in joining for new in each.accounts if opening_money(new)]
    sums = defaultdict[str, Decimal](Decimal)
    for _, new in funded:
        sums[new.currency] += opening_money(new)
    funded.sort(key=lambda pair: opening_money(pair[1]), reverse=True)
    named = [f"{_opening_words(new)} for {client.name}" for client, new in funded[:NAMED_MAX]]
    more = f", and {len(funded) - NAMED_MAX} smaller ones" if len(funded) > NAMED_MAX else ""
    known = joining[0].client.accounts if len(joining) == 1 else ()
    words = f"opening balance of {', '.join(named)}{more}"
    return Matter("opening balance", words, accounts=known[:1], sums=dict(sums), fingerprint=fingerprint_of(joining))


def moving(joining: Sequence[Joining], worth: dict[str, Decimal]) -> Matter:
    """An import from MetaTrader. `worth` counts the positions' profit too, which moves while the matter waits."""
    accounts = [new for each in joining for new in each.accounts]
    positions, orders = sum(len(new.positions) for new in accounts), sum(len(new.orders) for new in accounts)
    matter = opening(joining)
    words = f"import from MetaTrader of {len(accounts)} accounts, with {positions} positions and {orders} orders"
    return replace(matter, kind="import", words=f"{words}: {matter.words}" if matter.sums else words, sums=worth)


def _opening_words(new: NewAccount) -> str:
    return f"{new.deposit:f} {new.currency}" + (f" and credit of {new.credit:f}" if new.credit else "")


def named_price(office: Office, request: Request) -> Matter:
    """Its sum is what the price gives or takes against the last quote. Raises if the deal would be refused."""
    account, action = office.account(request.account), request.action
    trial = Trial.of_account(office.book_of(account.number), account, clock.now(), [getattr(action, "symbol", "")])
    record = trial.run(request)
    if record.outcome and record.outcome is not Reason.DONE:
        raise refusal(record.outcome, record.detail)
    priced = next(event for event in record.events if isinstance(event, DealerPriced))
    closing = f", closing ticket {action.ticket}" if isinstance(action, CloseAt) else ""
    words = (
        f"deal on account {account.number}: {priced.side} {priced.units:f} {priced.symbol} at {priced.price:f}{closing}"
    )
    return Matter("deal", words, "dealing", (account.number,), sums={priced.currency: priced.concession})


def _equity_change(office: Office, account: Account, action: Action) -> Decimal:
    """What a remedy gives or takes at once, also through the price of a position that stays open."""
    trial = Trial.of_account(office.book_of(account.number), account, clock.now())

    def equity() -> Decimal:
        book = trial.book
        copy = book.accounts[account.number]
        return margin_status.figures(book.group(copy), copy, book.holdings(copy)).equity

    before = equity()
    trial.ask(account.number, action, "dealer")
    return round_money(abs(equity() - before), account.currency)


def remedies(office: Office, plans: Sequence[Plan]) -> Matter:
    sums, lines = defaultdict[str, Decimal](Decimal), []
    for plan in plans:
        currency = plan.remedy.currency
        sums[currency] += max(
            abs(plan.balance_change), _equity_change(office, office.account(plan.account), plan.remedy)
        )
        what = "; ".join(f"ticket {each.ticket}: {each.words}" for each in plan.remedy.mendings)
        lines.append(f"account {plan.account}, whose balance changes by {plan.balance_change:f} {currency} ({what})")
    more = f", and {len(lines) - NAMED_MAX} more accounts" if len(lines) > NAMED_MAX else ""
    words = f"remedy on {', '.join(lines[:NAMED_MAX])}{more}"
    accounts = tuple(plan.account for plan in plans)
    return Matter("remedy", words, accounts=accounts, sums=dict(sums), fingerprint=digest("\n".join(lines)))


def details(client: Client, changes: dict[str, str]) -> Matter:
    each = (f"{name} from '{getattr(client, name)}' to '{value}'" for name, value in changes.items())
    work = {"do": "details", "client": client.id, "changes": changes}
    return Matter("details", f"change of client {client.id}: {', '.join(each)}", "clients", client=client.id, work=work)


def access(office: Office, kind: str, login: Login, words: str, work: dict[str, Any] | None = None) -> Matter:
    """Something that lets its holder into a client's accounts."""
    client = office.part(Clients).of_login(login)
    return Matter(kind, words, "clients", login.accounts, client.id if client else "", work=work or {})


def password(office: Office, login: Login, password_hash: str) -> Matter:
    work = {"do": "password", "login": login.name, "role": login.role, "password_hash": password_hash}
    return access(office, "password", login, f"new password for login {login.name}", work)


def other_destination(office: Office, account: int, destination: str) -> str:
    """Paying to another place than the one on file is a change of payout details in all but name."""
    client = office.part(Clients).by_account.get(account)
    if (
        client
        and client.payout
        and "".join(destination.split()).casefold() != "".join(client.payout.split()).casefold()
    ):
        return "the destination is not the client's payout details"
    return ""
