"""The Python client, and the commands."""

import json
from decimal import Decimal

import pytest
from click.testing import CliRunner

from dealdesk_client import Client, Position, Price, RefusedError
from dealdesk_common.base.errors import DeskError
from dealdesk_tools.cli import main
from tests.support.fix_peers import PASSWORD, new_login
from tests.support.waiting import wait_for


def client_of(desk, login, password=PASSWORD):
    return Client("127.0.0.1", desk.settings.base_port, login, password)


def test_a_trade_from_requote_to_stop_loss(desk):
    with client_of(desk, new_login(desk, type="instant")) as client:
        with pytest.raises(RefusedError) as requote:
            client.open("EURUSD", "buy", 100_000, price="1.09", take_profit="1.2")
        assert requote.value.reason == "requote"
        fill = client.open("EURUSD", "buy", 100_000, offer=requote.value.offer)
        stop = client.move(client.stop_loss(fill, "1.09"), "1.095")
        assert client.cancel(client.place("EURUSD", "sell", "limit", 1000, "1.3")).kind == "cancelled"
        assert [order.price for order in client.orders()] == [Decimal("1.095"), Decimal("1.2")]
        assert client.close(fill.ticket, 40_000).profit == -8
        client.connection.link.drop()
        desk.quote("EURUSD", "1.09500", "1.09520")
        closed = next(event for event in client.events(60) if event.kind == "fill" and event.id == stop.id)
        assert (closed.text, closed.units, closed.profit) == ("sl", 60_000, -312)
        assert (client.positions(), client.balance().balance) == ([], 99_680)
        client.subscribe("EURUSD")
        assert next(event for event in client.events(60) if isinstance(event, Price)).bid == Decimal("1.095")


def test_immediate_orders_stop_limits_and_position_updates(desk):
    login = new_login(desk)
    with Client("127.0.0.1", desk.settings.base_port, login, PASSWORD, cancel_on_disconnect=True) as client:
        client.subscribe_to_positions()
        with pytest.raises(RefusedError, match="limit_not_reached"):
            client.open("EURUSD", "buy", 2000, limit="1.1", all_or_none=True)
        client.close(client.open("EURUSD", "buy", 2000, limit="1.2", min_units=1000), 1000, limit="1.1")
        updates = (event.units for event in client.events(60) if isinstance(event, Position))
        assert 1000 in updates
        order = client.move(client.place("EURUSD", "sell", "stop", 1000, "1.09", limit="1.08"), "1.095")
        assert (order.price, order.limit) == (Decimal("1.095"), Decimal("1.08"))
        assert client.cancel_all("EURUSD", "buy").cancelled == 0
    wait_for(lambda: not desk.account(int(login)).orders)


def test_prices_that_nobody_takes_do_not_pile_up(desk):
    with client_of(desk, new_login(desk)) as client:
        client.subscribe("EURUSD")
        for bid in ("1.10001", "1.10002", "1.10003"):
            desk.quote("EURUSD", bid, "1.10020")
            wait_for(lambda bid=bid: client.quote("EURUSD").bid == Decimal(bid))
        client.buy("EURUSD", 1000)
        assert [event.bid for event in client.events(0)] == [Decimal("1.10003")]


def test_a_failed_logon_says_why(desk):
    with pytest.raises(DeskError, match="wrong login or password"), client_of(desk, new_login(desk), "wrong"):
        pass


@pytest.fixture
def trade(desk, tmp_path):
    logins = [{"login": new_login(desk, type=kind), "password": PASSWORD} for kind in ("market", "request")]
    (tmp_path / "demo.json").write_text(json.dumps({"fix_port": desk.settings.base_port, "logins": logins}))

    def run(*words):
        return CliRunner().invoke(main, ["trade", "--data", str(tmp_path), *words])

    run.logins = [entry["login"] for entry in logins]
    return run


def test_trading_from_the_terminal_beside_the_logins_own_session(trade, connect):
    own = connect(trade.logins[0]).log_on()
    assert "1.10020" in trade("quote").output
    fill = json.loads(trade("buy", "eur/usd", "0.5", "--json").output)
    assert (fill["units"], fill["price"]) == ("50000", "1.10020")
    assert own.read() == f"17={fill['exec_id']}"
    assert "profit -4.00" in trade("close", str(fill["ticket"]), "0.2").output
    assert "30000" in trade("positions").output
    assert json.loads(trade("balance", "--json").output)["balance"] == "99996.00"
    assert "EURUSD 1.10000 / 1.10020" in trade("watch", "--count", "1").output
    assert (
        "sell 1000 EURUSD at 1.09995" in trade("sell", "EURUSD", "--units", "1000", "--login", trade.logins[1]).output
    )


def test_pending_orders_from_the_terminal(trade):
    order = json.loads(trade("place", "buy", "EURUSD", "0.1", "--stop", "1.2", "--limit", "1.21", "--json").output)
    assert "20000 EURUSD at 1.2, limit 1.21" in trade("change", str(order["ticket"]), "--lots", "0.2").output
    assert "1.21" in trade("orders").output
    trade("place", "sell", "EURUSD", "0.1", "--limit", "1.3")
    assert "cancelled" in trade("cancel", str(order["ticket"])).output
    assert trade("cancel-all").output == "Cancelled 1.\n"
    assert "limit_not_reached" in trade("buy", "EURUSD", "0.1", "--limit", "1.1", "--all-or-none").output


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("buy EURUSE 1", "the nearest is EURUSD"),
        ("buy EURUSD NaN", "not a number"),
        ("buy EURUSD 100000", "invalid_volume"),
        ("close 999999", "unknown_ticket"),
        ("balance --tls", "may speak plain text"),
        ("balance --data /nowhere", "holds no desk"),
        ("balance --login nobody", "has no login nobody"),
    ],
)
def test_a_mistake_gets_one_sentence(trade, words, error):
    result = trade(*words.split())
    assert result.exit_code
    assert error in result.output


def test_the_dictionary_is_printed(ours):
    assert CliRunner().invoke(main, ["fix", "dictionary"]).output == ours.read_text()
    assert 'number="5001" name="StopLoss"' in ours.read_text()
