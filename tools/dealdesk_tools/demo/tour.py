"""The demo's tour: a real FIX client trades while the simulated providers move the market against it."""

from decimal import Decimal

import click

from dealdesk_analysis.reports.providers import OrderLine, order_lines
from dealdesk_audit_log.verify import verify_desk
from dealdesk_back_office.auth.hashing import made_password
from dealdesk_back_office.clients.applications import Joining
from dealdesk_back_office.clients.directory import Client as Person
from dealdesk_client.client import Client
from dealdesk_client.messages import News, Report
from dealdesk_common.base.errors import DeskError
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.settings.addresses import fix_port
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.office import NewAccount
from dealdesk_provider.control import ProviderControl
from dealdesk_tools.demo import people
from dealdesk_tools.demo.running import wait_until

SYMBOL = "NZDUSD"  # nobody else in the demo trades it
FIRST_ACCOUNT = 3001
DEPOSIT = Decimal(2_000)
_POINT = Decimal("0.00001")


def give_tour(settings: Settings) -> None:
    market = ProviderControl(settings)
    with DirectConnection(settings) as connection:
        accounts = connection.book().accounts
        number = next(n for n in range(FIRST_ACCOUNT, 10**6) if n not in accounts)
        login, (password, password_hash) = f"tour{number}", made_password()
        account = NewAccount(number, "standard", "USD", 100, "The tour", DEPOSIT)
        people.enrol(connection, [Joining(Person(login, account.name), (account,), password_hash)])
        try:
            with Client("127.0.0.1", fix_port(settings), login, password) as client:
                _say("Logon", f"A FIX 4.4 client logs on to account {number}: {DEPOSIT:,} USD at 1:100.")
                stopped_out = _Tour(client, market, connection).give()
        finally:
            if any(SYMBOL in simulated.ticks for simulated in settings.simulated.values()):
                market.release(SYMBOL)
            else:
                market.move(SYMBOL)  # on from here: a jump back would make the stop-out's quote a spike
    _verify(settings)
    click.echo(
        f"\nFor the history of that stop-out, with its proof: dealdesk explain {stopped_out} --data {settings.data}"
    )


def _say(heading: str, words: str) -> None:
    click.echo(f"  {click.style(heading.ljust(12), bold=True)}{words}")


class _Tour:
    def __init__(self, client: Client, market: ProviderControl, connection: DirectConnection) -> None:
        self._client = client
        self._market = market
        self._connection = connection

    def give(self) -> int:
        """Gives the ticket that was stopped out."""
        bid = self._hold(self._market.price(SYMBOL)[0])
        fill = self._client.buy(SYMBOL, 100_000)
        _say("Trade", f"It buys 1 lot of {SYMBOL} at {fill.price}: ticket {fill.ticket}, on disk before it is told.")
        wait_until(lambda: self._hedges(fill), "the hedge")
        for hedge in self._hedges(fill):
            _say("Hedge", f"The broker buys {hedge.filled:,} from provider {hedge.provider} at {hedge.price:.5f}.")

        level = bid - 200 * _POINT
        self._client.stop_loss(fill, level)
        bid = self._hold(level - 5 * _POINT)
        stop = self._next_close()
        _say("Stop loss", f"It sets one at {level}. The bid falls to {bid}, and it fills: {stop.profit} USD.")

        units = int(self._client.balance().free_margin * 90 / bid) // 1_000 * 1_000
        fill = self._client.buy(SYMBOL, units)
        level_before = self._client.balance().margin_level
        _say("Overreach", f"It buys {units:,} at {fill.price}, which leaves a margin level of {level_before}%.")
        bid = self._hold(bid * Decimal("0.992"))
        out = self._next_close()
        balance = self._client.balance().balance
        _say("Stop-out", f"At {bid} the desk closes the position: {out.profit:,} USD. The balance is {balance} USD.")
        return out.ticket

    def _hold(self, bid: Decimal) -> Decimal:
        bid = bid.quantize(_POINT)
        self._market.pin(SYMBOL, bid, bid + 12 * _POINT)

        def is_published() -> bool:
            return any((q.symbol, q.bid) == (SYMBOL, bid) for q in self._connection.last_quotes())

        wait_until(is_published, f"{SYMBOL} to be {bid}")
        return bid

    def _hedges(self, fill: Report) -> list[OrderLine]:
        lines = order_lines([self._connection.book()])
        return [line for line in lines if line.symbol == SYMBOL and line.filled and line.time >= fill.time - 1_000]

    def _next_close(self) -> Report:
        for event in self._client.events(60):
            if isinstance(event, News):
                _say("News", event.headline)
            elif isinstance(event, Report) and event.kind == "fill" and event.closes:
                return event
        raise DeskError("the position was not closed within a minute")


def _verify(settings: Settings) -> None:
    for verdict in verify_desk(settings):
        if not verdict.is_sound:
            raise DeskError(f"the log does not verify: {verdict.fault}")
        _say("Verified", f"The log's {verdict.head} records chain to {verdict.hash[:16]}, and the books sum to zero.")
