"""A desk with its back office, and HTTP clients of each role."""

import json
import secrets
from contextlib import ExitStack, contextmanager
from itertools import count

import httpx
from click.testing import CliRunner
from msgspec.structs import replace

from dealdesk_common.base.topology import BACK_OFFICE
from dealdesk_common.runtime.passwords import hash_password
from dealdesk_common.settings.addresses import web_port
from dealdesk_proto.office import SetLogin
from dealdesk_proto.values import Login
from dealdesk_tools.cli import main
from tests.support.desks import TERMS, running_desk
from tests.support.waiting import wait_for

PASSWORD = "correct horse"
_LOGIN = Login("", hash_password(PASSWORD))


class RunningOffice:
    def __init__(self, desk, stack):
        self.desk = desk
        self.url = f"http://127.0.0.1:{web_port(desk.settings)}"
        self._stack = stack
        self._numbers = count(500_001)
        self.admin = self.log_in_as("admin", "admin")
        self.dealer = self.log_in_as("dealer", "dealer")

    def http(self, token=None):
        """An httpx client whose paths are relative to /api."""
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        client = httpx.Client(base_url=f"{self.url}/api", headers=headers, timeout=90, trust_env=False, verify=False)
        return self._stack.enter_context(client)

    def log_in(self, name, password=PASSWORD):
        answer = self.http().post("/login", json={"login": name, "password": password})
        assert answer.status_code == 200, answer.text
        return self.http(answer.json()["token"])

    def log_in_as(self, name, role="client", accounts=(), **more):
        """Makes the login first."""
        self.desk.ask(0, SetLogin(replace(_LOGIN, name=name, role=role, accounts=tuple(accounts), **more)), "dealer")
        self.catch_up()
        return self.log_in(name)

    def new_client(self, **account):
        """An account's number, and its client logged in. Takes what `desk.open_account` does."""
        number = next(self._numbers)
        self.desk.open_account(number, **account)
        return number, self.log_in_as(f"client{number}", accounts=[number])

    def catch_up(self):
        """Returns once the back office has applied what is on disk now."""
        heads = [self.desk.line.head(shard) for shard in range(self.desk.settings.shards)]
        local = self.http((self.desk.settings.data / "office.token").read_text())
        wait_for(lambda: all(s["seq"] >= head for s, head in zip(self._status(local)["shards"], heads, strict=True)))

    def quote(self, symbol, bid, ask):
        """Returns once execution and the back office have seen it."""
        made = self.desk.quote(symbol, bid, ask)
        wait_for(lambda: self._status(self.admin)["quote_seq"] >= made.seq)
        return made

    def restart(self):
        self.desk.kill(BACK_OFFICE)
        self.desk.restart(BACK_OFFICE)

    def run(self, *arguments, **options):
        """A `dealdesk` command on the desk's machine; gives click's result."""
        words = [*map(str, arguments), "--data", str(self.desk.settings.data)]
        return CliRunner(env={"COLUMNS": "200"}).invoke(main, words, catch_exceptions=False, **options)

    def json(self, *arguments):
        """What a command that must succeed prints with --json."""
        result = self.run(*arguments, "--json")
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    def _status(self, http):
        return ok(http.get("/status"))


def ok(response):
    """The JSON of an answer that must be a success."""
    assert response.status_code == 200, f"{response.status_code} {response.text}"
    return response.json()


@contextmanager
def running_office(folder, also=(), settings="", terms=TERMS):
    """As `running_desk`. The logins `admin` and `dealer` exist, with PASSWORD."""
    with running_desk(folder, (*also, BACK_OFFICE), settings, terms) as desk, ExitStack() as stack:
        yield RunningOffice(desk, stack)


def refused(response, status=409):
    """The `error` of an answer that must have that status."""
    assert response.status_code == status, f"{response.status_code} {response.text}"
    return response.json()["error"]


def keyed(key=None):
    """Headers with an idempotency key."""
    return {"Idempotency-Key": key or secrets.token_hex(8)}


def letters(http, number, kind):
    return [letter for letter in ok(http.get(f"/accounts/{number}/mail"))["items"] if letter["kind"] == kind]
