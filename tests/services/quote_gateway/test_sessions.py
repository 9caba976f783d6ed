"""Who is let in, and tick files through real processes."""

import queue
from contextlib import ExitStack
from decimal import Decimal

import pytest
from prometheus_client import REGISTRY

from dealdesk_common.files.ticks import TickFile
from dealdesk_common.fix.link import Link
from dealdesk_common.fix.session import SessionTerms
from dealdesk_common.providers.link import ProviderLink
from dealdesk_common.settings.desk import load_settings
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Open
from dealdesk_provider.control import ProviderControl
from tests.support.certificates import write_certificate
from tests.support.desks import running_desk
from tests.support.made_up_ticks import crash_file
from tests.support.ports import port_range
from tests.support.providers import PRICE_NODES, TWO_PROVIDERS, watching_prices
from tests.support.waiting import wait_for

TERMS = """
currencies = ["EUR"]
instruments.EURCHF = { base = "EUR", quote = "CHF", digits = 5 }
types.market = { extends = "novotrend" }
"""


def test_a_provider_that_connects_to_us_needs_the_password_and_gets_our_sub_ids_and_tags(tmp_path):
    with port_range() as port, ExitStack() as stack:
        (tmp_path / "desk.toml").write_text(
            f'[providers.lp.orders]\nrole = "acceptor"\nport = {port}\npassword = "right"\n'
            'sender_sub_id = "T1"\ntarget_sub_id = "TRADE"\ntags = { 9100 = "house" }'
        )
        states, heard = queue.Queue(), queue.Queue()
        ours = ProviderLink(load_settings(tmp_path / "desk.toml"), "lp", "orders", heard.put, states.put)
        ours.start()
        stack.callback(ours.stop)

        def connect(password):
            terms = SessionTerms(
                sender="LP", target="DEALDESK", initiator=True, reset_on_logon=True, logon_fields=f"554={password}\x01"
            )
            theirs = Link(terms, ("127.0.0.1", port), heard.put, on_failure=lambda _: states.put("refused"))
            theirs.start()
            stack.callback(theirs.stop)
            return theirs

        wrong = connect("wrong")
        assert states.get(timeout=30) == "refused"
        wrong.stop()
        assert not ours.send("D", [(11, "never")])
        connect("right")
        wait_for(lambda: ours.is_logged_on)
        assert ours.send("D", [(11, "one")])
        text = heard.get(timeout=30).replace("\x01", "|")
        assert "|50=T1|57=TRADE|" in text
        assert "|11=one|9100=house|" in text


def test_a_provider_whose_certificate_is_not_trusted_gets_no_logon_and_is_tried_again(tmp_path):
    write_certificate(tmp_path / "expected.pem")
    write_certificate(tmp_path / "another.pem")
    with port_range() as port, ExitStack() as stack:
        (tmp_path / "desk.toml").write_text(
            f'base_port = {port}\nproviders.untrusted.prices = {{ tls = true, tls_ca = "expected.pem" }}\n'
            'simulated.untrusted.tls_certificate = "another.pem"'
        )
        settings, states = load_settings(tmp_path / "desk.toml"), []
        for their_end in (True, False):
            link = ProviderLink(settings, "untrusted", "prices", states.append, states.append, their_end=their_end)
            link.start()
            stack.callback(link.stop)
        labels = {"provider": "untrusted", "session": "prices"}
        wait_for(lambda: REGISTRY.get_sample_value("dealdesk_provider_logon_failures_total", labels) >= 3)
        assert states == []
        (tmp_path / "expected.pem").write_bytes((tmp_path / "another.pem").read_bytes())
        wait_for(lambda: states == [True, True])


def leaping_crash(folder):
    """Quiet, one bad tick, quiet, and then a fall of a third in leaps."""
    bids = [120_000 + step % 3 for step in range(40)]
    bids[20] = 60_000
    bids += range(119_000, 80_000, -1_000)
    rows = (f"2015-01-15T09:30:{step / 2:06.3f}Z,{bid / 1e5},{(bid + 9) / 1e5}\n" for step, bid in enumerate(bids))
    (folder / "crash.csv").write_text("time,bid,ask\n" + "".join(rows))
    return folder / "crash.csv"


@pytest.mark.parametrize(("make", "speed"), [(leaping_crash, 40), (crash_file, 1000)])
def test_a_crash_played_by_two_providers_gets_through_and_stops_a_client_out(tmp_path, make, speed):
    file = make(tmp_path)
    ticks = [tick for tick in TickFile(file) if tick.bid > Decimal("0.7")]
    settings = f'{TWO_PROVIDERS}ticks = {{ EURCHF = "{file}" }}\nspeed = {speed}\nlead_in_seconds = 600'
    with running_desk(tmp_path, PRICE_NODES, settings, TERMS) as desk, watching_prices(desk.settings) as prices:
        prices.wait_for_price("EURCHF", ticks[0].bid, ticks[0].ask)
        wait_for(lambda: [health.quoting for health in prices.health.values()] == [1, 1])
        desk.open_account(1, currency="EUR")
        wait_for(lambda: desk.ask(1, Open("EURCHF", "buy", Decimal(1))).outcome is Reason.DONE)
        control = ProviderControl(desk.settings)
        control.play()
        wait_for(lambda: all(status["ticks"]["EURCHF"]["ended"] for status in control.call_each("status").values()))
        last = prices.wait_for_price("EURCHF", ticks[-1].bid, ticks[-1].ask)
        wait_for(lambda: not desk.account(1).positions)
        published = {quote.bid for quote in prices.quotes}
        assert published <= {tick.bid for tick in ticks}
        assert min(published) <= sorted(tick.bid for tick in ticks)[2]
        wait_for(lambda: prices.since(last))  # the last price goes on being published
