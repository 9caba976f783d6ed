"""The manual's trading rules for one account, written a second time in the plainest way, as an oracle.

It shares no code with the product: fractions instead of decimals, no indexes, no sums, no bands. Every figure is worked
out afresh from every position, and every order is looked at on every quote. Times are naive datetimes in UTC.
"""

import datetime as dt
from copy import copy
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import count
from math import floor

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
DAY = dt.timedelta(days=1)
PLACES = {"JPY": 0, "KWD": 3, "BTC": 8}
HUNDREDTHS = {"GBX": "GBP", "USC": "USD"}
INSTRUMENT = {
    "base": None, "contract_size": 100000, "min_lots": Fraction("0.01"), "max_lots": 100, "lot_step": Fraction("0.01"),
    "stops_level": 0, "freeze_level": 0, "hedged_margin": 50, "margin_factor_long": 1, "margin_factor_short": 1,
    "swap_mode": "points", "swap_long": 0, "swap_short": 0, "triple_swap_day": "Wed", "commission_per_lot": 0,
    "pending_life": "gtc", "fixed_spread": None, "max_leverage": None, "asset_class": None, "execution": None,
    "expires": None, "hours": None, "tick_size": None,
    "commission_percent": 0, "swap_days": None, "holiday_swap": "charged", "holidays": [],
    "initial_margin": None, "maintenance_margin": None, "leverage_by_notional": [], "locked_margin": "percent",
}  # fmt: skip
TERMS = {
    "quote_seconds": 3, "gap_min_points": 0, "uncovered_price": "larger_side", "max_orders": None,
    "max_total_lots": None, "max_quote_age": None, "leverage_by_balance": [], "leverage_by_class": {},
    "day_orders_unless_round_the_clock": False, "stop_out_close": "whole", "stop_out_first": "largest_loss",
    "positions": "hedging",
}  # fmt: skip


class RefusedError(Exception):
    pass


def need(holds, reason):
    if not holds:
        raise RefusedError(reason)


def exact(value):
    if isinstance(value, dict):
        return {key: exact(item) for key, item in value.items()}
    if isinstance(value, list):
        return [exact(item) for item in value]
    return Fraction(value) if hasattr(value, "as_integer_ratio") and not isinstance(value, bool) else value


def fraction(ratio):
    return Fraction(str(ratio).replace(":", "/"))


@dataclass(eq=False)
class Ticket:
    """A position, or with a `kind` a pending order. `sign` is 1 for a buy and -1 for a sell."""

    id: str
    symbol: str
    sign: int
    lots: Fraction
    price: Fraction
    sl: Fraction = 0
    tp: Fraction = 0
    kind: str = ""
    limit: Fraction = 0
    number: int = 0
    expires: dt.datetime | None = None
    opened: dt.datetime | None = None
    unit_value: Fraction = 0
    swap: Fraction = 0
    trail: int = 0
    marks: list = field(default_factory=list)


class Valuer:
    def __init__(self, scenario, terms):
        scenario = exact(scenario)
        self.terms = TERMS | exact(terms) | scenario.get("terms", {})
        self.instruments = {symbol: INSTRUMENT | keys for symbol, keys in scenario["instruments"].items()}
        self.currency, self.leverage, self.balance = (
            scenario["account"][k] for k in ("currency", "leverage", "balance")
        )
        self.credit = 0
        self.quotes = {}  # symbol: (time, bid, ask)
        self.positions, self.orders = [], []

    def money(self, amount, currency=None):
        unit = Fraction(1, 10 ** PLACES.get(currency or self.currency, 2))
        return floor(abs(amount) / unit + Fraction(1, 2)) * unit * (1 if amount > 0 else -1)

    def point(self, symbol):
        return Fraction(1, 10 ** int(self.instruments[symbol]["digits"]))

    def tick(self, symbol):
        return self.instruments[symbol]["tick_size"] or self.point(symbol)

    def price(self, symbol, sign):
        return self.quotes[symbol][2 if sign > 0 else 1]

    def units(self, ticket):
        return ticket.lots * self.instruments[ticket.symbol]["contract_size"]

    def is_priced(self, symbol):
        return True

    def pair_rate(self, source, target, pick, counts):
        for symbol, (_, bid, ask) in self.quotes.items():
            pair = counts(symbol) and (self.instruments[symbol]["base"], self.instruments[symbol]["quote"])
            if pair == (source, target):
                return pick(bid, ask)
            if pair == (target, source):
                return pick(1 / bid, 1 / ask)
        return 0

    def rate(self, source, target, pick):
        if source == target:
            return 1
        if source in HUNDREDTHS:
            return Fraction(self.rate(HUNDREDTHS[source], target, pick), 100)
        if target in HUNDREDTHS:
            return self.rate(source, HUNDREDTHS[target], pick) * 100
        rate = 0
        for counts in (self.is_priced, self.quotes.get):
            through_usd = self.pair_rate(source, "USD", pick, counts) * self.pair_rate("USD", target, pick, counts)
            rate = rate or self.pair_rate(source, target, pick, counts) or through_usd
        need(rate, "no_conversion_rate")
        return rate

    def converted(self, symbol, amount, price):
        instrument = self.instruments[symbol]
        if instrument["base"] == self.currency:
            return self.money(amount / price)
        return self.money(amount * self.rate(instrument["quote"], self.currency, min if amount > 0 else max))

    def profit(self, position, price=None):
        price = price or self.price(position.symbol, -position.sign)
        return self.converted(position.symbol, position.sign * (price - position.price) * self.units(position), price)

    def equity(self, positions):
        return self.balance + self.credit + sum(self.profit(p) + p.swap for p in positions)

    def margin(self, positions):
        return sum(self.margin_in(s, [p for p in positions if p.symbol == s]) for s in {p.symbol for p in positions})

    def margin_in(self, symbol, held):
        def lots(positions):
            return sum(p.lots for p in positions)

        def unit_value(positions):
            return sum(p.lots * p.unit_value for p in positions) / lots(positions)

        i = self.instruments[symbol]
        caps = (self.leverage, i["max_leverage"], self.terms["leverage_by_class"].get(i["asset_class"]))
        leverage, money_a_lot = min(filter(None, caps)), i["maintenance_margin"] or i["initial_margin"]
        per_lot = money_a_lot or Fraction(i["contract_size"]) / leverage
        smaller, larger = sorted(([p for p in held if p.sign == sign] for sign in (1, -1)), key=lots)
        if smaller and i["locked_margin"] == "larger_leg":
            return max(self.margin_in(symbol, smaller), self.margin_in(symbol, larger))
        factor = i["margin_factor_long" if larger[0].sign > 0 else "margin_factor_short"]
        priced_as = held if self.terms["uncovered_price"] == "all" else larger
        uncovered = (lots(larger) - lots(smaller)) * per_lot * unit_value(priced_as) * factor
        mean = Fraction(i["margin_factor_long"] + i["margin_factor_short"], 2)
        locked = 2 * lots(smaller) * per_lot * unit_value(held) * mean * i["hedged_margin"] / 100
        if money_a_lot or not i["leverage_by_notional"]:
            return self.money(uncovered) + self.money(locked)
        notional, below, margin = (uncovered + locked) * leverage, 0, 0
        for tier in i["leverage_by_notional"]:
            top = tier.get("up_to", notional)
            margin += max(0, min(top, notional) - below) / Fraction(min(tier["leverage"], leverage))
            below = top
        return self.money(margin)

    def to_open(self, position):
        i = self.instruments[position.symbol]
        extra = i["initial_margin"] - i["maintenance_margin"] if i["initial_margin"] and i["maintenance_margin"] else 0
        factor = i["margin_factor_long" if position.sign > 0 else "margin_factor_short"]
        return self.money(max(0, extra) * position.lots * position.unit_value * factor)

    def free_margin(self, positions, orders):
        reserve = self.terms["pending_reserve"] * sum(order.lots for order in orders)
        reserve = reserve and self.money(reserve * self.rate("USD", self.currency, max))
        return self.equity(positions) - self.margin(positions) - reserve

    def is_passed(self, level):
        equity, margin = self.equity(self.positions), self.margin(self.positions)
        if not margin:
            return bool(self.positions) and equity < 0
        percent = equity / margin * 100
        return percent < self.terms[level] or (percent == self.terms[level] and self.terms["levels_inclusive"])

    def leverage_cap(self):
        try:
            dollars = self.money(self.balance * self.rate(self.currency, "USD", min), "USD")
        except RefusedError:
            return 10_000
        for tier in self.terms["leverage_by_balance"]:
            if dollars < tier.get("below", dollars + 1) and dollars <= tier.get("up_to", dollars):
                return tier["leverage"]
        return 10_000


class Books(Valuer):
    """What the clock and the quotes do."""

    def __init__(self, scenario, terms):
        super().__init__(scenario, terms)
        self.now = scenario["steps"][0]["at"]
        self.numbers = count(1)
        self.history = []
        self.margin_call = False
        self.halted, self.awaited = set(), set()  # the second have no price until their next quote that counts
        self.unsplit = {}  # symbol: its bids before the splits that no quote shows yet
        self.settle()

    def session(self, symbol, time):
        holidays = [dt.datetime.combine(day, dt.time()) for day in self.instruments[symbol]["holidays"]]
        usual = self.usual_session(symbol, time)
        if not usual or any(day <= time < day + DAY for day in holidays):
            return None
        start = max([usual[0], *(day + DAY for day in holidays if day < time)])
        return start, min([usual[1], *(day for day in holidays if day > time)])

    def usual_session(self, symbol, time):
        hours = self.instruments[symbol]["hours"]
        monday = dt.datetime.combine(time.date() - time.weekday() * DAY, dt.time())
        for text in hours or ():
            start, end = (
                monday + dt.timedelta(days=DAYS.index(edge[:3]), hours=int(edge[4:6]), minutes=int(edge[7:]))
                for edge in text.split("-")
            )
            if start <= time < end:
                return start, end
        return None if hours else (dt.datetime.min, dt.datetime.combine(time.date() + DAY, dt.time()))

    def is_open(self, symbol):
        return self.session(symbol, self.now) and self.now < (self.instruments[symbol]["expires"] or dt.datetime.max)

    def is_priced(self, symbol):
        if not self.is_open(symbol) or symbol not in self.quotes or symbol in self.awaited:
            return False
        time, oldest = self.quotes[symbol][0], self.terms["max_quote_age"]
        return time >= self.session(symbol, self.now)[0] and not (oldest and (self.now - time).total_seconds() > oldest)

    def check_not_close_only(self, symbol):
        if expires := self.instruments[symbol]["expires"]:
            since = expires - DAY
            while since.weekday() > 4 or since.date() in self.instruments[symbol]["holidays"]:
                since -= DAY
            need(self.now < since, "close_only")

    def cap_leverage(self):
        self.leverage = min(self.leverage, self.leverage_cap())

    def settle(self):
        if self.balance < 0 and not self.positions and self.terms["negative_balance_protection"]:
            self.credit, self.balance = max(0, self.credit + self.balance), 0
        self.cap_leverage()

    def check_levels(self):
        self.settle()
        while self.is_passed("stop_out_level") and (priced := [p for p in self.positions if self.is_priced(p.symbol)]):
            worst = min(priced, key=lambda p: (self.stop_out_rank(p), p.number))
            self.close(worst, self.stop_out_lots(worst), self.price(worst.symbol, -worst.sign), "stop_out")
            self.settle()
        self.margin_call = self.is_passed("margin_call_level")

    def stop_out_rank(self, p):
        if self.terms["stop_out_first"] == "oldest":
            return p.opened
        return -self.margin([p]) if self.terms["stop_out_first"] == "largest_margin" else self.profit(p) + p.swap

    def stop_out_lots(self, position):
        """Closes each volume in turn, on a copy."""
        i = self.instruments[position.symbol]
        lots = i["min_lots"]
        while self.terms["stop_out_close"] == "partial" and position.lots - lots >= i["min_lots"]:
            trial, part = copy(self), replace(position)
            trial.positions, trial.history = [part if p is position else p for p in self.positions], []
            trial.close(part, lots, self.price(part.symbol, -part.sign), "stop_out")
            trial.settle()
            if not trial.is_passed("stop_out_level"):
                return lots
            lots += i["lot_step"]
        return position.lots

    def commission(self, symbol, lots, price):
        i = self.instruments[symbol]
        share = lots * i["contract_size"] * price * i["commission_percent"] / 100
        return self.money(i["commission_per_lot"] * lots) - (share and self.converted(symbol, -share, price))

    def netted_with(self, symbol):
        return next((p for p in self.positions if p.symbol == symbol and self.terms["positions"] == "netting"), None)

    def only_closes(self, symbol, sign, lots):
        held = self.netted_with(symbol)
        if not held or held.sign == sign or lots > held.lots:
            return False
        need(lots == held.lots or held.lots - lots >= self.instruments[symbol]["min_lots"], "invalid_volume")
        return True

    def deal(self, new):
        """Gives the position that it opened or added to. A reversal is tried on a copy first."""
        held = self.netted_with(new.symbol)
        if not held or held.sign == new.sign:
            return self.open(new)
        if new.lots <= held.lots:
            return self.close(held, new.lots, new.price, "client")
        new.lots -= held.lots
        trial = copy(self)
        trial.positions, trial.history, trial.numbers = [replace(p) for p in self.positions], [], count(1)
        for desk, rest in ((trial, replace(new)), (self, new)):
            whole = desk.netted_with(new.symbol)
            desk.close(whole, whole.lots, new.price, "client")
            desk.open(rest)
        return new

    def together(self, held, more):
        lots, unit = held.lots + more.lots, self.point(held.symbol) / 10**5
        price = floor((held.lots * held.price + more.lots * more.price) / lots / unit + Fraction(1, 2)) * unit
        value = (held.lots * held.unit_value + more.lots * more.unit_value) / lots
        return replace(held, lots=lots, price=price, unit_value=value, sl=more.sl or held.sl, tp=more.tp or held.tp)

    def open(self, position):
        instrument, most, held = self.instruments[position.symbol], self.terms, self.netted_with(position.symbol)
        after = [*self.positions, position]
        need(
            not most["max_orders"] or len(after) - bool(held) + len(self.orders) <= most["max_orders"], "limit_exceeded"
        )
        need(not most["max_total_lots"] or sum(p.lots for p in after) <= most["max_total_lots"], "limit_exceeded")
        pick = max if position.sign > 0 else min
        if instrument["initial_margin"] or instrument["maintenance_margin"]:
            position.unit_value = self.rate(instrument["quote"], self.currency, pick)
        elif instrument["base"] and instrument["quote"] != self.currency:
            position.unit_value = self.rate(instrument["base"], self.currency, pick)
        else:
            position.unit_value = position.price * self.rate(instrument["quote"], self.currency, pick)
        if held:
            after = [self.together(p, position) if p is held else p for p in self.positions]
        self.cap_leverage()
        commission = self.commission(position.symbol, position.lots, position.price)
        is_covered = self.free_margin(after, self.orders) >= commission + self.to_open(position)
        is_excused = self.margin(after) < self.margin(self.positions) and not most["locking_needs_margin"]
        need(is_covered or is_excused, "not_enough_money")
        self.balance -= commission
        if held:
            vars(held).update(vars(self.together(held, position)))
            return held
        position.number, position.opened = position.number or next(self.numbers), self.now
        self.positions = after
        return position

    def close(self, position, lots, price, reason, marks=()):
        profit = self.profit(replace(position, lots=lots), price)
        swap = self.money(position.swap * lots / position.lots)
        self.balance += profit + swap - (reason != "close_by") * self.commission(position.symbol, lots, price)
        position.lots, position.swap = position.lots - lots, position.swap - swap
        self.positions = [p for p in self.positions if p.lots]
        self.history.append(
            {"id": position.id, "event": "closed", "reason": reason, "lots": lots, "open_price": position.price}
            | {"close_price": price, "profit": profit, "swap": swap, "marks": [*position.marks, *marks]}
        )

    def cancel(self, order, reason, marks=()):
        self.orders = [other for other in self.orders if other is not order]
        self.history.append({"id": order.id, "event": "cancelled", "reason": reason, "marks": [*marks]})

    @staticmethod
    def day_ended_at(rollover):
        return rollover - dt.timedelta(hours=12)

    def advance(self, time):
        while True:
            rollover = dt.datetime.combine(self.now.date(), self.terms["rollover_time"])
            while rollover <= self.now or not self.rolls_over(self.day_ended_at(rollover).weekday()):
                rollover += DAY
            ends = [i["expires"] for i in self.instruments.values() if i["expires"] and i["expires"] > self.now]
            due = min([rollover, *ends, *(order.expires for order in self.orders if order.expires)])
            if due > time:
                self.now = time
                return
            self.now = due
            for order in [order for order in self.orders if order.expires == due]:
                self.cancel(order, "expired")
            for symbol in [symbol for symbol, i in self.instruments.items() if i["expires"] == due]:
                for p in self.by_number(self.positions, symbol):
                    self.close(p, p.lots, self.price(symbol, -p.sign), "contract_end")
                for order in self.by_number(self.orders, symbol):
                    self.cancel(order, "contract_end")
                self.settle()
            if due == rollover:
                for position in self.positions:
                    self.charge_swap(position)
            self.check_levels()

    @staticmethod
    def by_number(tickets, symbol=None):
        return sorted((t for t in tickets if symbol in (None, t.symbol)), key=lambda t: t.number)

    def rolls_over(self, weekday):
        return weekday < 5 or any(i["swap_days"] and i["swap_days"][weekday] for i in self.instruments.values())

    def nights(self, symbol, today):
        """Each night of the coming weeks is handed to the day that charges it."""
        i, total = self.instruments[symbol], 0
        week = i["swap_days"] or [3 if day == i["triple_swap_day"] else 1 for day in DAYS[:5]] + [0, 0]
        moved = i["holidays"] if i["holiday_swap"] == "day_before" else []
        for night in (today + ahead * DAY for ahead in range(30)):
            charging = night
            while week[night.weekday()] and (charging in moved or not week[charging.weekday()]):
                charging -= DAY
            total += week[night.weekday()] * (charging == today)
        return total

    def charge_swap(self, p):
        i, price = self.instruments[p.symbol], self.price(p.symbol, -p.sign)
        modes = {"points": self.point(p.symbol), "percent": price / 100 / 360, "money": Fraction(1, i["contract_size"])}
        per_unit, nights = modes[i["swap_mode"]], self.nights(p.symbol, self.day_ended_at(self.now).date())
        rate = i["swap_long" if p.sign > 0 else "swap_short"]
        amount = self.converted(p.symbol, nights * rate * per_unit * self.units(p), price)
        if self.terms["swap_to"] == "position":
            p.swap += amount
        else:
            self.balance += amount

    def distance(self, symbol, sign, is_limit, level, price=None):
        """Of the level of a deal on that side, from the price that it watches."""
        return sign * ((price or self.price(symbol, sign)) - level) * (1 if is_limit else -1)

    def fill(self, symbol, sign, is_limit, level, is_gap):
        """The price and whether it is in the gap, or None."""
        left = self.distance(symbol, sign, is_limit, level)
        if not level or left > 0:
            return None
        in_gap = is_gap and left < 0
        term = ("gap_limit_fill" if is_limit else "") if in_gap else ("limit_fill" if is_limit else "stop_fill")
        return level if self.terms.get(term) == "level" else self.price(symbol, sign), in_gap

    def quote(self, symbol, bid, ask):
        if not self.is_open(symbol) or symbol in self.halted:
            return
        if bid <= 0:
            self.awaited.add(symbol)
        new = self.quotes[symbol][1] if symbol in self.quotes else 0
        if not 0 < bid <= ask or any(
            old != new and abs(bid - old) <= abs(bid - new) for old in self.unsplit.get(symbol, ())
        ):
            return
        self.awaited.discard(symbol)
        self.unsplit.pop(symbol, None)
        fixed, point = self.instruments[symbol]["fixed_spread"], self.point(symbol)
        if self.terms["spread"] == "fixed" and fixed is not None:
            ask = bid + fixed * point
        before, self.quotes[symbol] = self.quotes.get(symbol), (self.now, bid, ask)
        is_gap = bool(before) and max(bid - before[2], before[1] - ask) > self.terms["gap_min_points"] * point
        for ticket in self.by_number(self.positions + self.orders, symbol):
            position = self.enter(ticket, is_gap, before) if ticket.kind else ticket
            if position in self.positions:
                self.leave(position, is_gap)
        for p in self.by_number(self.positions, symbol):
            price = self.price(symbol, -p.sign)
            stop = price - p.sign * p.trail * point
            if p.trail and p.sign * (price - p.price) > p.trail * point and (not p.sl or p.sign * (stop - p.sl) > 0):
                p.sl = stop

    def enter(self, order, is_gap, before):
        if not (fill := self.fill(order.symbol, order.sign, "stop" not in order.kind, order.price, is_gap)):
            return None
        if order.limit:
            order.kind, order.price, order.limit = order.kind.replace("_stop", ""), order.limit, 0
            fill = self.price(order.symbol, order.sign), fill[1]
            if order.sign * (fill[0] - order.price) > 0:
                return None
        ends = sorted((before[1 if order.sign > 0 else 2], self.price(order.symbol, -order.sign)))
        if fill[1] and self.terms["gap_cancel"] and ends[0] < order.tp < ends[1]:
            self.cancel(order, "gap", ["cancelled/gap"] * self.terms["gap_marks"])
            return None
        self.orders.remove(order)
        order.price, order.kind, order.marks = fill[0], "", ["started/gap"] * (fill[1] and self.terms["gap_marks"])
        try:
            if not self.only_closes(order.symbol, order.sign, order.lots):
                self.check_not_close_only(order.symbol)
            return self.deal(order)
        except RefusedError as refusal:
            self.cancel(order, str(refusal))

    def leave(self, p, is_gap):
        if fill := self.fill(p.symbol, -p.sign, False, p.sl, is_gap):
            self.close(p, p.lots, fill[0], "sl", ["sl/gap"] * (fill[1] and self.terms["gap_marks"]))
        elif fill := self.fill(p.symbol, -p.sign, True, p.tp, is_gap):
            self.close(p, p.lots, fill[0], "tp")
