"""The demo's accounts and logins, and demo.json, which keeps their passwords."""

import json
from contextlib import suppress
from decimal import Decimal
from typing import Any

from dealdesk_back_office.auth.hashing import made_password
from dealdesk_back_office.clients.applications import Joining, enrolments
from dealdesk_back_office.clients.directory import Client
from dealdesk_common.base.errors import DeskError
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.runtime.passwords import new_password
from dealdesk_common.settings.addresses import fix_port, web_port
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.events import Record
from dealdesk_proto.office import NewAccount, SetLogin
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action, Origin, Request
from dealdesk_proto.values import Login, Role

DEMO_FILE = "demo.json"
DEMO_VERSION = 1

_MILLION = Decimal(1_000_000)
# The simulated traders never use these accounts, which are for the user.
USERS = {f"demo{n}": NewAccount(1000 + n, "standard", "USD", 100, f"Demo client {n}", _MILLION) for n in (1, 2, 3)}
OTHER_TYPES = {
    "instant": NewAccount(1101, "instant", "USD", 100, "Demo client on instant execution", _MILLION),
    "direct": NewAccount(1102, "direct", "USD", 100, "Demo client on pass-through", _MILLION),
}
STAFF: dict[str, Role] = {"admin": "admin", "dealer": "dealer", "auditor": "auditor"}
TRADERS = [
    NewAccount(2000 + n, kind, currency, leverage, f"Simulated trader {n}", Decimal(deposit))
    for n, (kind, currency, leverage, deposit) in enumerate(
        [
            ("standard", "USD", 100, 25_000),
            ("standard", "EUR", 30, 8_000),
            ("instant", "GBP", 200, 3_000),
            ("direct", "USD", 100, 50_000),
            ("standard", "USD", 500, 900),
        ],
        1,
    )
]


def ask(connection: DirectConnection, account: int, action: Action, origin: Origin = "dealer") -> Record:
    return connection.submit(
        Request(f"demo:{new_password()}", account, action, clock.now(), origin, "demo", "The demo")
    )[0]


def insist(record: Record) -> None:
    if record.outcome is not Reason.DONE:
        raise DeskError(f"the demo could not be set up: {record.outcome and record.outcome.words}: {record.detail}")


def enrol(connection: DirectConnection, joining: list[Joining]) -> None:
    for _, enrolment in enrolments(joining):
        insist(ask(connection, 0, enrolment))


def set_up(settings: Settings, connection: DirectConnection) -> dict[str, Any]:
    """Makes whatever is missing, and gives what demo.json holds. A login whose password is lost gets a new one."""
    book, clients = connection.book(), USERS | OTHER_TYPES
    everyone = clients | {f"trader{n}": account for n, account in enumerate(TRADERS, 1)}
    missing = {login: account for login, account in everyone.items() if account.number not in book.accounts}
    if missing:
        enrol(
            connection,
            [Joining(Client(login, new.name, f"{login}@example.com"), (new,)) for login, new in missing.items()],
        )
    passwords = _known_passwords(settings)
    for name in (*clients, *STAFF):
        if name not in passwords or name not in book.facts.logins:
            passwords[name], password_hash = made_password()
            accounts = (clients[name].number,) if name in clients else ()
            insist(ask(connection, 0, SetLogin(Login(name, password_hash, STAFF.get(name, "client"), accounts))))

    def listed(accounts: dict[str, NewAccount]) -> list[dict[str, Any]]:
        return [{"login": name, "password": passwords[name], "account": new.number} for name, new in accounts.items()]

    return {
        "version": DEMO_VERSION,
        "fix_port": fix_port(settings),
        "web_port": web_port(settings),
        "logins": listed(USERS),
        "other_logins": listed(OTHER_TYPES),
        "staff": [{"login": name, "password": passwords[name], "role": role} for name, role in STAFF.items()],
    }


def save(settings: Settings, described: dict[str, Any]) -> None:
    """Writes demo.json atomically, since scripts wait for it to appear."""
    draft = settings.data / f"{DEMO_FILE}.new"
    draft.touch(0o600)
    draft.write_text(json.dumps(described, indent=2) + "\n")
    draft.replace(settings.data / DEMO_FILE)


def _known_passwords(settings: Settings) -> dict[str, str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        saved = json.loads((settings.data / DEMO_FILE).read_bytes())
        return {
            entry["login"]: entry["password"] for key in ("logins", "other_logins", "staff") for entry in saved[key]
        }
    return {}
