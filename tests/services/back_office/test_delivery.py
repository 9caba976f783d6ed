"""E-mail against a real SMTP server that misbehaves in the ways that real ones do."""

import asyncio

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP

from dealdesk_back_office.mail.delivery import Delivery
from dealdesk_back_office.mail.mailbox import Letter, Mailbox
from dealdesk_back_office.mail.message import in_ascii
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.settings.desk import load_settings
from tests.support.ports import port_range

SIZE_MAX = 5_000
AT_RECIPIENT = {
    "unknown": "550 5.1.1 <relay@example.com>: no such user",
    "grey": "451 4.7.1 try later",
    "barred": "554 5.7.1 <unknown[127.0.0.1]>: Client host rejected: Access denied",
}


class Server(Controller):
    def __init__(self, port):
        super().__init__(self, "127.0.0.1", port, ready_timeout=60, server_hostname="localhost")
        self.taken, self.greeting, self.at_sender = [], "", ""

    def factory(self):
        controller = self

        class Greeting(SMTP):
            async def push(self, status):
                await super().push(controller.greeting or status if status.startswith("220") else status)

        return Greeting(self, data_size_limit=SIZE_MAX, hostname="localhost")

    async def handle_MAIL(self, server, session, envelope, address, options):
        envelope.mail_from = None if self.at_sender else address
        return self.at_sender or "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        name = address.partition("@")[0]
        if name == "hangs-up":
            server.transport.abort()
        envelope.rcpt_tos.append(address)
        return AT_RECIPIENT.get(name, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.taken += envelope.rcpt_tos
        return "250 OK"


@pytest.fixture
def server():
    with port_range() as port:
        running = Server(port)
        running.start()
        yield running
        running.stop()


@pytest.fixture
def new_office(tmp_path, server, database_url):
    made = []

    def make():
        (tmp_path / "desk.toml").write_text(
            f"database = '{database_url}'\nstandby = true\nmail = {{ host = '127.0.0.1', port = {server.port} }}"
        )
        made.append(Office(load_settings(tmp_path / "desk.toml")))
        return made[-1]

    yield make
    for office in made:
        office.part(Store).database.close()


async def post(office, address, text="text"):
    await office.part(Mailbox).post_to_address(Letter(address, 0, "notice", "Subject", text), address)


async def undelivered(office):
    return {each["address"]: (each["delivery"], each["why"]) for each in await office.part(Mailbox).undelivered(0, 99)}


def test_no_letter_holds_up_those_behind_it_and_each_can_be_sent_again(new_office, server):
    office = new_office()
    mailbox, delivery = office.part(Mailbox), office.part(Delivery)

    async def run():
        await post(office, "large@example.com", "long " * SIZE_MAX)
        for name in (*AT_RECIPIENT, "hangs-up"):
            await post(office, f"{name}@example.com")
        for address in ("ann@☃.example", "bob@straße.example"):
            await post(office, address)
        await delivery._send_what_is_due()
        left = await undelivered(office)
        assert server.taken == ["bob@xn--strae-oqa.example"]
        assert {address.partition("@")[0]: (state, why[:11]) for address, (state, why) in left.items()} == {
            "large": ("refused", "552 Error: "),
            "unknown": ("refused", "550 5.1.1 <"),
            "grey": ("waiting", "451 4.7.1 t"),
            "barred": ("waiting", "554 5.7.1 <"),
            "hangs-up": ("waiting", "the mail se"),
            "ann": ("refused", "the address"),
        }
        with pytest.MonkeyPatch.context() as mended:
            for name in list(AT_RECIPIENT):
                mended.delitem(AT_RECIPIENT, name)
            await mailbox.send_again(await mailbox.find_undelivered(None, None))
            await delivery._send_what_is_due()
        assert sorted(server.taken[1:]) == ["barred@example.com", "grey@example.com", "unknown@example.com"]

    asyncio.run(run())


def test_mail_waits_while_we_may_not_send_and_two_mailers_send_it_once(new_office, server):
    one, other = new_office(), new_office()
    addresses = [f"client{number}@example.com" for number in range(9)]

    async def waits_because(why):
        with pytest.raises(OSError, match=why):
            await one.part(Delivery)._send_what_is_due()
        left = await undelivered(one)
        assert [state for state, _ in left.values()] == ["waiting"] * len(addresses)
        assert why in left[addresses[0]][1]

    async def run():
        for address in addresses:
            await post(one, address)
        server.greeting = "554 5.3.2 No service here"
        await waits_because("554 5.3.2 No service here")
        server.greeting, server.at_sender = "", "550 5.7.1 Not this sender"
        await waits_because("Not this sender")
        server.at_sender, one.has_lease = "", lambda: False
        await waits_because("does not hold the lease")
        one.has_lease = lambda: True  # so both believe that they lead
        await asyncio.gather(*(office.part(Delivery)._send_what_is_due() for office in (one, other)))

    asyncio.run(run())
    assert sorted(server.taken) == addresses


@pytest.mark.parametrize(
    ("domain", "encoded"),
    [
        ("Faß.de", "xn--fa-hia.de"),
        ("βόλος.example", "xn--nxasmm1c.example"),
        ("ПОЧТА.рф", "xn--80a1acny.xn--p1ai"),
        ("old_host.Example.com", "old_host.Example.com"),
    ],
)
def test_a_domain_is_encoded_by_idna_2008(domain, encoded):
    assert in_ascii(f"Ann@{domain}") == f"Ann@{encoded}"
