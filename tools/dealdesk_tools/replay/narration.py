"""What happened, in words, each line with the number of its rule in docs/concepts/trading-rules.md."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from dealdesk_common.rules.pricing import BIG_MOVE_TOPIC, PriceState
from dealdesk_engine.margin.margin_status import Figures
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Deal, Order, Position, Quote
from dealdesk_tools.replay.run import Replay
from dealdesk_tools.replay.scenario import STEP_KEYS, Step

RULES = {
    "Q2": "bad quotes and quotes outside the hours are dropped",
    "Q4": "nothing is done without a current price",
    "P2": "a halted instrument ignores quotes",
    "P4": "no money leaves while something held is not priced",
    "P5": "after a split, only quotes that show it count",
    "P6": "a big move halts the instrument",
    "M6": "commission",
    "M7": "leverage and its caps",
    "M8": "money in and out",
    "R2": "the first check that fails gives the reason",
    "R3": "execution: market, instant or on request",
    "R4": "an opening needs room, a rate and free margin",
    "R5": "volumes and partial closes",
    "R6": "close by",
    "R8": "request limits",
    "R9": "netting",
    "O1": "where a level may be",
    "O2": "the freeze level",
    "O3": "the life of a pending order",
    "O6": "a triggered order's price, in a gap or not",
    "O7": "an order jumped together with its take profit",
    "O8": "a triggered entry is checked like any opening",
    "O9": "trailing stop",
    "O10": "stop-limit",
    "S2": "margin call",
    "S3": "stop-out",
    "S4": "negative balance protection",
    "N1": "swap",
    "N2": "dividend",
    "N3": "split",
    "N4": "close-only and contract end",
}

_RULE_OF_REFUSAL = {
    **dict.fromkeys((Reason.MARKET_CLOSED, Reason.OFF_QUOTES, Reason.HALTED), "Q4"),
    **dict.fromkeys((Reason.QUOTE_REQUIRED, Reason.QUOTE_EXPIRED, Reason.REQUOTE), "R3"),
    **dict.fromkeys((Reason.LIMIT_EXCEEDED, Reason.NO_CONVERSION_RATE, Reason.NOT_ENOUGH_MONEY), "R4"),
    **dict.fromkeys((Reason.BLOCKED, Reason.TOO_MANY_REQUESTS), "R8"),
    Reason.INVALID_VOLUME: "R5",
    Reason.CLOSE_ONLY: "N4",
    Reason.FROZEN: "O2",
    Reason.INVALID_STOPS: "O1",
    Reason.INVALID_EXPIRY: "O3",
}
_RULE_OF_STEP = {"leverage": "M7", "deposit": "M8", "withdraw": "M8", "credit": "M8", "dividend": "N2", "split": "N3"}
_RULE_OF_STEP |= {"halt": "P2", "resume": "P2"}
_RULE_OF_DROP = {PriceState.HALTED: "P2", PriceState.SPLIT: "P5"}
_CLOSES = {
    "sl": (" by its stop loss", "O6"),
    "tp": (" by its take profit", "O6"),
    "stop_out": (" by the stop-out", "S3"),
    "close_by": (" against the opposite position", "R6"),
    "contract_end": (" as the contract ended", "N4"),
    "split": (", which the volume's step cannot hold", "N3"),
}
_CANCELS = {
    "client": ("deleted", "O3"),
    "expired": ("expired", "O3"),
    "gap": ("cancelled: the gap jumped its take profit too", "O7"),
    "contract_end": ("cancelled as the contract ended", "N4"),
    "split": ("cancelled: the split left less than one step of it", "N3"),
}
_BASES = {
    "level": " (its level)",
    "gap_level": " (its level, in a gap)",
    "gap_market": " (the market, in a gap)",
    "dealer_quote": " (the dealer's quote)",
    "dealer_price": " (the dealer's price)",
    "firm_quote": " (the firm quote)",
}
_POSTINGS = {"dividend": "N2", "deposit": "M8", "withdrawal": "M8", "fee": "M8", "credit": "M8", "protection": "S4"}
DROPPED_TOLD_MAX = 5


class Line(NamedTuple):
    turn: int
    time: int
    name: str  # the step's or the ticket's id
    text: str
    rule: str


def _number(value: Decimal | None) -> str:
    """A split can leave a price with endless decimals."""
    if not value:
        return "none"
    return format(value if value == round(value, 10) else round(value, 10), "f")


class Narration:
    """Grows with what happens to the account, not with the quotes: a trailing stop's moves share one line."""

    def __init__(self, replay: Replay) -> None:
        self.lines: list[Line] = []
        self.dropped = 0
        self._replay = replay
        self._trails: dict[int, tuple[int, int]] = {}  # each ticket's line, and its count of moves
        replay.on_record.append(self._tell)
        replay.on_quote.append(self._look_at)

    def _look_at(self, quote: Quote) -> None:
        spec = self._replay.group.specs.get(quote.symbol)
        if spec and spec.last_quote.quote is not quote:
            self.dropped += 1
            if self.dropped <= DROPPED_TOLD_MAX:
                rule = _RULE_OF_DROP.get(spec.state(quote.time), "Q2")
                self._add(quote.time, "", f"{quote.symbol} {quote.bid} / {quote.ask} dropped", rule)

    def _tell(self, record: e.Record, step: Step | None) -> None:
        asked = (step.id or "") if step else ""
        if step and record.outcome and record.outcome is not Reason.DONE:
            text = f"{_asked(step)}: {record.outcome.words}" + (f" ({record.detail})" if record.detail else "")
            rule = _RULE_OF_STEP.get(step.do) or _RULE_OF_REFUSAL.get(record.outcome, "R2")
            if step.do == "withdraw" and record.outcome is Reason.OFF_QUOTES:
                rule = "P4"
            self._add(record.time, asked, text, rule)
        elif step and not record.account:
            self._add(record.time, asked, _asked(step), _RULE_OF_STEP.get(step.do, "N4"))
        for event in record.events:
            if isinstance(event, e.PositionChanged) and event.cause == "trailing" and event.after:
                self._trailed(record.time, event.after)
                continue
            for ticket, text, rule in _of_a_ticket(event):
                self._add(record.time, self._name(ticket), text, rule)
            for text, rule in _of_the_account(event):
                self._add(record.time, asked, text, rule)

    def _add(self, time: int, name: str, text: str, rule: str) -> None:
        self.lines.append(Line(self._replay.turn, time, name, text, rule))

    def _name(self, ticket: int) -> str:
        return self._replay.names.get(ticket, f"#{ticket}")

    def _trailed(self, time: int, position: Position) -> None:
        text = f"stop loss trailed to {_number(position.sl)}"
        place, moves = self._trails.get(position.ticket, (len(self.lines), 0))
        if moves:
            self.lines[place] = self.lines[place]._replace(text=f"{text}, in {moves + 1} moves from this time on")
        else:
            self._add(time, self._name(position.ticket), text, "O9")
        self._trails[position.ticket] = place, moves + 1


def _asked(step: Step) -> str:
    needed, optional = STEP_KEYS[step.do]
    given = [(key, value) for key in (*needed, *optional) if (value := getattr(step, key)) or key in needed]
    return " ".join(
        [step.do.replace("_", " "), *(value if key == "symbol" else f"{key} {value}" for key, value in given)]
    )


def _levels(item: Position | Order) -> str:
    return "".join(f", {name} {_number(level)}" for name, level in (("S/L", item.sl), ("T/P", item.tp)) if level)


def _filled(deal: Deal) -> str:
    return f"{_number(deal.lots)} {deal.symbol} at {_number(deal.price)}{_BASES.get(deal.basis, '')}"


def _marks(marks: tuple[str, ...]) -> str:
    return f" [{', '.join(marks)}]" if marks else ""


def _order(order: Order) -> str:
    limit = f", limit {_number(order.limit)}" if order.limit else ""
    return f"{order.type.replace('_', ' ')} {_number(order.lots)} {order.symbol} at {_number(order.price)}{limit}"


def _of_a_ticket(event: e.Event) -> Iterator[tuple[int, str, str]]:
    if isinstance(event, e.Opened):
        position, how = event.position, "order triggered: " if event.order else ""
        text = f"{how}{'bought' if position.side == 'buy' else 'sold'} {_filled(event.deal)}{_levels(position)}"
        if event.added_to:
            yield position.ticket, f"{text}; now {_number(position.lots)} at {_number(position.open_price)}", "R9"
        else:
            yield position.ticket, text + _marks(position.marks), "O6" if event.order else "R3"
    elif isinstance(event, e.Closed):
        how, rule = _CLOSES.get(event.reason, ("", "R5" if event.rest else "R3"))
        if event.netted:
            how, rule = f" by an opposite {'order that triggered' if event.netted.order else 'deal'}", "R9"
        result = f"profit {event.profit:f}" + (f", swap {event.swap:f}" if event.swap else "")
        yield event.position.ticket, f"closed {_filled(event.deal)}{how}: {result}{_marks(event.marks)}", rule
    elif isinstance(event, e.Placed):
        yield event.order.ticket, f"placed {_order(event.order)}{_levels(event.order)}", "O1"
    elif isinstance(event, e.OrderChanged):
        rule = {"split": "N3", "triggered": "O10"}.get(event.cause, "O1")
        yield event.after.ticket, f"now {_order(event.after)}{_levels(event.after)}", rule
    elif isinstance(event, e.Cancelled):
        what, rule = _CANCELS.get(event.reason) or (f"triggered and cancelled: {Reason(event.reason).words}", "O8")
        yield event.order.ticket, f"{_order(event.order)} {what}{_marks(event.marks)}", rule
    elif isinstance(event, e.PositionChanged) and event.after:
        yield event.after.ticket, *_changed(event.after, event.cause)
    elif isinstance(event, e.SwapCharged) and event.amount:
        nights = {1: "", 3: " for three nights"}.get(event.days, f" for {event.days} nights")
        yield event.ticket, f"swap {event.amount:f}{nights}, to the {'position' if event.accrued else 'balance'}", "N1"
    elif isinstance(event, e.Posted) and event.kind in ("commission", "dividend"):
        yield event.ticket, f"{event.kind} {event.amount:f}", _POSTINGS.get(event.kind, "M6")


def _changed(position: Position, cause: e.Cause) -> tuple[str, str]:
    if cause == "modify":
        return f"S/L {_number(position.sl)}, T/P {_number(position.tp)}", "O1"
    if cause == "trail":
        return f"trails by {position.trailing_points} points" if position.trailing_points else "trails no more", "O9"
    held = f"{position.side} {_number(position.lots)} {position.symbol} at {_number(position.open_price)}"
    return (f"now {held}{_levels(position)}", "N3") if cause == "split" else (f"the remainder: {held}", "R6")


def _of_the_account(event: e.Event) -> Iterator[tuple[str, str]]:
    if isinstance(event, e.Posted) and event.kind in _POSTINGS and not event.ticket:
        what = "negative balance protection" if event.kind == "protection" else event.kind
        yield (
            f"{what} {event.amount:f}: {'credit' if event.to_credit else 'balance'} {event.total:f}",
            _POSTINGS[event.kind],
        )
    elif isinstance(event, e.Offered):
        offer = event.offer
        yield f"offered {offer.lots} {offer.symbol} at {_number(offer.bid)} / {_number(offer.ask)}", "R3"
    elif isinstance(event, e.MarginCall):
        yield f"margin call: {_level(event)}" if event.on else "the margin call ends", "S2"
    elif isinstance(event, e.StopOut):
        yield f"stop-out: {_level(event)}", "S3"
    elif isinstance(event, e.LeverageChanged):
        yield f"leverage 1:{event.leverage}" + (", the cap for this balance" if event.by == "balance" else ""), "M7"
    elif isinstance(event, e.Noted) and event.topic == BIG_MOVE_TOPIC:
        yield f"{event.key} halted: {event.body['why']}", "P6"
    elif isinstance(event, e.Notice) and event.kind == "request_limit":
        yield event.text, "R8"


def _level(event: e.MarginCall | e.StopOut) -> str:
    level = Figures(event.equity, event.margin, ZERO).margin_level
    return f"equity {event.equity:f} on " + ("no margin" if level is None else f"margin {event.margin:f} is {level}%")
