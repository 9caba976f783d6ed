"""Describes each thing that may need a second person: what the approver reads, and the work to do on approval."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from dealdesk_back_office.clients.applications import Joining
from dealdesk_back_office.clients.directory import Client, Clients
from dealdesk_back_office.clients.registrar import fingerprint_of
from dealdesk_back_office.office import Office
from dealdesk_back_office.payments.approvals import Payment
from dealdesk_back_office.second_person.approvals import Matter
from dealdesk_common.state.account import Account
from dealdesk_proto.values import Login

NAMED_MAX = 20  # of an import's deposits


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
    """The opening balances of new accounts, as one sum."""
    funded = [(each.client, new) for each in joining for new in each.accounts if new.deposit]
    sums = defaultdict[str, Decimal](Decimal)
    for _, new in funded:
        sums[new.currency] += new.deposit
    funded.sort(key=lambda pair: pair[1].deposit, reverse=True)
    named = [f"{new.deposit:f} {new.currency} for {client.name}" for client, new in funded[:NAMED_MAX]]
    more = f", and {len(funded) - NAMED_MAX} smaller ones" if len(funded) > NAMED_MAX else ""
    known = joining[0].client.accounts if len(joining) == 1 else ()
    words = f"opening balance of {', '.join(named)}{more}"
    return Matter("opening balance", words, accounts=known[:1], sums=dict(sums), fingerprint=fingerprint_of(joining))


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
    if client and client.payout and "".join(destination.split()).casefold() != "".join(client.payout.split()).casefold():
        return "the destination is not the client's payout details"
    return ""
