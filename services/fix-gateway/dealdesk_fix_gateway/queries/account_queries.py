"""Questions about an account: its orders, money and deals. Long answers go at the pace they are read."""

from collections.abc import Iterator
from itertools import chain

from dealdesk_common.base.times import DAY, LATEST, MILLISECOND, date_of
from dealdesk_common.fix.text import Fields, body, time_of, timestamp, values, whole_of
from dealdesk_common.rules.rates import NoRateError
from dealdesk_common.state.account import Account
from dealdesk_engine.margin import margin_status
from dealdesk_fix_gateway import fields as table
from dealdesk_fix_gateway.backend import Backend
from dealdesk_fix_gateway.clients import Client, Heard, Job, RefusedError, explained
from dealdesk_fix_gateway.orders import cancel_replace
from dealdesk_fix_gateway.orders.intake import REF_CHARS_MAX, Orders
from dealdesk_fix_gateway.reports import execution_report as r
from dealdesk_fix_gateway.reports.execution_report import Report
from dealdesk_fix_gateway.reports.from_records import Wording
from dealdesk_fix_gateway.reports.order_context import asked_in, context_of
from dealdesk_proto import events as e
from dealdesk_proto.fix import Extra
from dealdesk_proto.log import Search
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Order, Position

OWN_ORDERS_WAIT = 300 * MILLISECOND  # a question sent just after an order should see its result
PAGE_RECORDS = 200
MESSAGES_A_TURN = 25
MESSAGE_EFFORT = 100
POSITION_EFFORT = 30


class Queries:
    def __init__(self, backend: Backend, orders: Orders) -> None:
        self._backend = backend
        self._orders = orders

    def status(self, client: Client, heard: Heard) -> Job:
        yield from self.let_orders_end(client, heard)
        fields, number = heard.fields, 0
        ref = (fields.get(41) or fields.get(11, ""))[:REF_CHARS_MAX]
        try:
            account = self._backend.account(client, fields)
            number, key = account.number, client.prefix + ref
            if pending := self._orders.pending.get((self._backend.shard_of(number), key)):
                report = r.of_asked(asked_in(pending.request.context), ref, is_working=True)
                report.becomes("I", "0" if pending.status == "in_process" else "A")
            else:
                records = yield from self._backend.look_up(account, [key])
                target = cancel_replace.target_of(self._backend, account, ref, fields.get(37), records.get(key))
                report = cancel_replace.working(account, target) or (
                    yield from cancel_replace.ending(self._backend, account, target)
                )
        except RefusedError as refusal:
            report = r.rejection(asked_in(context_of(fields)), ref, refusal.reason, refusal.detail)
        report.ref, report.original = fields.get(11, report.ref)[:REF_CHARS_MAX], ""
        client.send("8", self._as_status(client, report, number) + body((790, fields.get(790))))

    def mass_status(self, client: Client, heard: Heard) -> Job:
        yield from self.let_orders_end(client, heard)
        fields, request = heard.fields, body((584, heard.fields.get(584)))
        none = Report("entry", 0, "", r.NO_SYMBOL, r.NO_SIDE, None, "").becomes("I", "8", "done: no working orders")
        found = []
        try:
            table.check(fields)
            for account in self._backend.accounts(client, fields):
                symbol = self.symbol(account, fields)
                client.spend(self._backend.now, POSITION_EFFORT * (len(account.positions) + len(account.orders)))
                found += [
                    (account.number, report)
                    for report in _working_orders(account)
                    if symbol in (None, report.symbol) and fields.get(54, report.side) == report.side
                ]
        except RefusedError as refusal:
            found, none.text = [], explained(refusal.reason, refusal.detail)
        for count, (number, report) in enumerate(found or [(0, none)], 1):
            place = body((911, len(found)), (912, "Y" if count >= len(found) else "N"))
            yield from self.say(client, "8", self._as_status(client, report, number) + request + place)

    def money(self, client: Client, heard: Heard) -> dict[str, str]:
        """A CollateralReport (BA) for each account asked about, without its id."""
        table.check(heard.fields)
        accounts = self._backend.accounts(client, heard.fields)
        reports = {}
        for count, account in enumerate(accounts, 1):
            client.spend(self._backend.now, MESSAGE_EFFORT + POSITION_EFFORT * len(account.positions))
            holdings = self._backend.book_of(account.number).holdings(account)
            try:
                figures = margin_status.figures(self._backend.group(account), account, holdings)
            except NoRateError as error:
                raise RefusedError(Reason.NO_CONVERSION_RATE, str(error)) from error
            level = figures.margin_level
            text = body((909, heard.fields.get(909)), (910, 3), (911, len(accounts)))
            text += body((912, "Y" if count == len(accounts) else "N"), (1, account.number), (15, account.currency))
            text += body((899, figures.free_margin), (900, figures.equity), (901, account.balance))
            if client.extras:
                text += body((Extra.UsedMargin, figures.margin), (Extra.MarginLevel, level))
                text += body((Extra.Credit, account.credit), (Extra.Leverage, account.leverage))
            reports[str(account.number)] = text
        return reports

    def trades(self, client: Client, heard: Heard) -> Job:
        yield from self.let_orders_end(client, heard)
        fields, waiting = heard.fields, ""
        request = body((568, fields.get(568, "NONE")))
        ack = request + body((569, fields.get(569, "0")), (55, fields.get(55, r.NO_SYMBOL)))
        since, until = _period(heard.text)
        try:
            table.check(fields)
            for account in self._backend.accounts(client, fields):
                after, last, symbol = 0, account.last_seq, self.symbol(account, fields)
                ticket = whole_of(fields[37]) or 0 if 37 in fields else None
                while after < last and not client.is_gone:
                    query = Search(0, None, ticket, None, since, until, after, last + 1, limit=PAGE_RECORDS)
                    records = yield from self._backend.search(account, query)
                    client.spend(self._backend.now, MESSAGE_EFFORT * len(records))
                    after = records[-1].seq if records else last
                    for text in chain.from_iterable(
                        self._deals(client, account, record, symbol, ticket, fields) for record in records
                    ):
                        if waiting:
                            yield from self.say(client, "AE", request + "912=N\x01" + waiting)
                        waiting = text
        except RefusedError as refusal:
            result = 9 if refusal.reason is Reason.UNKNOWN_ACCOUNT else 99
            client.send("AQ", ack + body((749, result), (750, 2), (58, explained(refusal.reason, refusal.detail))))
            return
        if waiting:
            client.send("AE", request + "912=Y\x01" + waiting)
        else:
            client.send("AQ", ack + body((748, 0), (749, 0), (750, 1)))

    def _deals(
        self, client: Client, account: Account, record: e.Record, symbol: str | None, ticket: int | None, fields: Fields
    ) -> Iterator[str]:
        for report in Wording(self._backend.shard_of(account.number), record).reports:
            own = {11: report.ref, 17: report.exec_id, 571: report.exec_id, 150: report.exec_type, 54: report.side}
            if any(fields.get(tag, value) != value for tag, value in own.items()):
                continue
            if report.exec_type in "FGH" and symbol in (None, report.symbol) and ticket in (None, report.ticket):
                fill = dict(part.split("=") for part in report.more.split("\x01")[:-1])
                text = body((571, report.exec_id), (572, fill.get("19")), (150, report.exec_type), (17, report.exec_id))
                text += body((570, "Y"), (55, report.symbol), (32, fill["32"]), (31, fill["31"]))
                text += body((75, self.day(account, record.time)), (60, timestamp(record.time)))
                if client.extras and report.is_closing:
                    text += report.extras
                effect = None if report.leg == "amendment" else "C" if report.is_closing else "O"
                text += body((552, 1), (54, report.side), (37, report.ticket), (11, report.ref), (1, account.number))
                yield text + body((12, fill.get("12")), (13, fill.get("13")), (77, effect), (58, report.text))

    def let_orders_end(self, client: Client, heard: Heard) -> Job:
        while client.in_flight and 0 <= self._backend.now - heard.time < OWN_ORDERS_WAIT:
            yield False

    def say(self, client: Client, kind: str, text: str) -> Job:
        client.send(kind, text)
        client.spend(self._backend.now, MESSAGE_EFFORT)
        if len(client.output) >= MESSAGES_A_TURN:
            yield True
        while client.is_congested and not client.is_gone:
            yield False

    def _as_status(self, client: Client, report: Report, account: int) -> str:
        report.exec_type, report.exec_id = "I", "0"
        report.more = report.more if report.status == "8" else ""
        return report.body(account, self._backend.now, client.extras)

    def symbol(self, account: Account, fields: Fields) -> str | None:
        if fields.get(55, r.NO_SYMBOL) == r.NO_SYMBOL:
            return None
        spec = self._backend.spec(account, fields[55])
        return spec.symbol if spec else fields[55]

    def day(self, account: Account, time: int) -> str:
        return f"{date_of(time, self._backend.book_of(account.number).market.zone):%Y%m%d}"


def _working_orders(account: Account) -> Iterator[Report]:
    for order in account.orders.values():
        yield r.of_order(order)
    held: list[Order | Position] = [*account.orders.values(), *account.positions.values()]
    for item in held:
        if item.sl or item.tp:
            yield from filter(None, (r.of_level(item, level) for level in r.LEVELS))
    yield from (r.of_trail(position) for position in account.positions.values() if position.trailing_points)


def _period(text: str) -> tuple[int | None, int | None]:
    """One date is that day and one time is a start; two of either are the first and the last. Days are in UTC."""
    times = [time for value in values(text, 60) if (time := time_of(value)) is not None]
    days = [time for value in values(text, 75) if (time := time_of(f"{value}-00:00:00")) is not None]
    if len(times) > 1:
        since, until = times[0], times[1] + MILLISECOND
    elif days:
        since, until = days[0], days[-1] + DAY
    elif times:
        since, until = times[0], LATEST
    else:
        return None, None
    return max(since, 0), max(until, 0)
