"""The naive desk's answers to a scenario's steps. Each method is named after the step that it takes."""

import datetime as dt
from dataclasses import replace
from fractions import Fraction

from tests.support.naive_desk import DAY, Books, RefusedError, Ticket, exact, fraction, need


class NaiveDesk(Books):
    def __init__(self, scenario, terms):
        super().__init__(scenario, terms)
        self.results, self.requotes, self.firm_quotes = {}, {}, {}
        self.leverage_changed = dt.datetime.min

    def take(self, step):
        step = exact(step)
        self.advance(step.get("at", self.now))
        if step["do"] == "wait":
            return
        if step["do"] == "quote":
            self.quote(step["symbol"], step["bid"], step["ask"])
        else:
            try:
                self.submit(step)
                self.results[step["id"]] = "done"
            except RefusedError as refusal:
                self.results[step["id"]] = str(refusal)
        self.check_levels()

    def submit(self, step):
        need("symbol" not in step or step["symbol"] in self.instruments, "unknown_symbol")
        do = {"sell": "buy"}.get(step["do"], "place" if step["do"].endswith(("_limit", "_stop")) else step["do"])
        getattr(self, f"do_{do}")(step)

    def find(self, name, tickets):
        found = [ticket for ticket in tickets if ticket.id == name]
        need(found, "unknown_ticket")
        return found[0]

    def check_class(self, symbol):
        classes = self.terms["leverage_by_class"]
        need(not classes or self.instruments[symbol]["asset_class"] in classes, "not_allowed")

    def check_volume(self, symbol, lots, most=None):
        i = self.instruments[symbol]
        need(i["min_lots"] <= lots <= (i["max_lots"] if most is None else most), "invalid_volume")
        need(lots % i["lot_step"] == 0, "invalid_volume")

    def check_priced(self, symbol):
        need(self.is_open(symbol), "market_closed")
        need(symbol not in self.halted, "halted")
        need(self.is_priced(symbol), "off_quotes")

    def check_level(self, symbol, sign, is_limit, level, price=None, *, is_new=True):
        least = max(1, self.instruments[symbol]["stops_level"]) * self.point(symbol)
        need(level > 0 and not (is_new and level % self.tick(symbol)), "invalid_stops")
        need(self.distance(symbol, sign, is_limit, level, price) >= least, "invalid_stops")

    def check_stops(self, symbol, sign, sl, tp, price=None, kept=(0, 0)):
        for is_limit, level in enumerate((sl, tp)):
            if level:
                self.check_level(symbol, -sign, is_limit, level, price, is_new=level != kept[is_limit])

    def check_not_frozen(self, symbol, sign, level):
        frozen = self.instruments[symbol]["freeze_level"] * self.point(symbol)
        need(not level or abs(self.price(symbol, sign) - level) >= frozen, "frozen")

    def agree(self, step, symbol, sign, lots):
        price = self.price_by_mode(step, symbol, sign, lots)
        need(sign * (price - step.get("limit", price)) <= 0, "limit_not_reached")
        return price

    def check_limit(self, symbol, limit):
        need(limit > 0 and not limit % self.tick(symbol), "invalid_stops")

    def price_by_mode(self, step, symbol, sign, lots):
        mode, price = self.instruments[symbol]["execution"] or self.terms["execution"], self.price(symbol, sign)
        until = self.now + dt.timedelta(seconds=int(self.terms["quote_seconds"]))
        if mode == "request":
            need("quote" in step, "quote_required")
            need(step["quote"] in self.firm_quotes, "quote_expired")
            quoted, most, (_, bid, ask), good_until = self.firm_quotes[step["quote"]]
            need(quoted == symbol and lots <= most, "quote_required")
            need(self.now <= good_until, "quote_expired")
            return ask if sign > 0 else bid
        if "accepts" in step:
            need(self.now <= step["until"], "quote_expired")
            del self.requotes[step["accepts"]]
        seen = step.get("price", price)
        if mode == "instant" and abs(price - seen) > step.get("deviation", 0) * self.point(symbol):
            self.requotes[step["id"]] = step | {"price": price, "until": until, "offered": symbol}
            raise RefusedError("requote")
        return price

    def do_buy(self, step):
        symbol, sign, sl, tp = step["symbol"], 1 if step["do"] == "buy" else -1, step.get("sl", 0), step.get("tp", 0)
        self.check_class(symbol)
        self.check_volume(symbol, step["lots"])
        only_closes = self.only_closes(symbol, sign, step["lots"])
        self.check_priced(symbol)
        if not only_closes:
            self.check_not_close_only(symbol)
        need(self.terms["stops_on_market_order"] or not (sl or tp), "invalid_stops")
        self.check_stops(symbol, sign, sl, tp)
        self.deal(Ticket(step["id"], symbol, sign, step["lots"], self.agree(step, symbol, sign, step["lots"]), sl, tp))
        self.firm_quotes.pop(step.get("quote"), None)

    def do_close(self, step):
        p = self.find(step["of"], self.positions)
        lots = step.get("lots", p.lots)
        if lots != p.lots:
            self.check_volume(p.symbol, lots, p.lots - self.instruments[p.symbol]["min_lots"])
        self.check_priced(p.symbol)
        self.close(p, lots, self.agree(step, p.symbol, -p.sign, lots), "client")
        self.firm_quotes.pop(step.get("quote"), None)

    def do_accept(self, step):
        need(step["of"] in self.requotes, "quote_expired")
        self.submit(self.requotes[step["of"]] | {"id": step["id"], "accepts": step["of"]})

    def do_request_quote(self, step):
        symbol = step["symbol"]
        if all((p.symbol, p.lots) != (symbol, step["lots"]) for p in self.positions):
            self.check_volume(symbol, step["lots"])
        self.check_priced(symbol)
        until = self.now + dt.timedelta(seconds=int(self.terms["quote_seconds"]))
        self.firm_quotes[step["id"]] = symbol, step["lots"], self.quotes[symbol], until

    def do_place(self, step):
        symbol, kind, instrument = step["symbol"], step["do"], self.instruments[step["symbol"]]
        sign = 1 if kind.startswith("buy") else -1
        order = Ticket(
            step["id"], symbol, sign, step["lots"], step["price"], step.get("sl", 0), step.get("tp", 0), kind
        )
        self.check_class(symbol)
        self.check_volume(symbol, order.lots)
        self.check_priced(symbol)
        self.check_not_close_only(symbol)
        self.check_level(symbol, sign, "stop" not in kind, order.price)
        if "limit" in step:
            order.limit = step["limit"]
            self.check_limit(symbol, order.limit)
        self.check_stops(symbol, sign, order.sl, order.tp, order.limit or order.price)
        need(step.get("expires", dt.datetime.max) > self.now, "invalid_expiry")
        most = self.terms["max_orders"]
        need(not most or len(self.positions + self.orders) < most, "limit_exceeded")
        if self.terms["pending_reserve"]:
            need(self.free_margin(self.positions, [*self.orders, order]) >= 0, "not_enough_money")
        start, end = self.session(symbol, self.now)
        is_day = instrument["pending_life"] == "day" or (
            self.terms["day_orders_unless_round_the_clock"] and end - start < DAY
        )
        if end - start > DAY:
            end = min(end, dt.datetime.combine(self.now.date() + DAY, dt.time()))
        order.expires = min(filter(None, (step.get("expires"), is_day and end)), default=None)
        order.number = next(self.numbers)
        self.orders.append(order)

    def do_modify(self, step):
        t = self.find(step["of"], self.positions + self.orders)
        price, sl, tp = step.get("price", t.price), step.get("sl", t.sl), step.get("tp", t.tp)
        lots, limit = step.get("lots", t.lots), step.get("limit", t.limit)
        need(t.kind or not {"price", "lots", "limit"} & set(step), "not_allowed")
        if lots != t.lots:
            self.check_volume(t.symbol, lots)
        self.check_priced(t.symbol)
        if t.kind:
            if lots > t.lots:
                self.check_not_close_only(t.symbol)
            self.check_not_frozen(t.symbol, t.sign, t.price)
            if limit != t.limit:
                need(t.limit, "not_allowed")
                self.check_limit(t.symbol, limit)
            if price != t.price:
                self.check_level(t.symbol, t.sign, "stop" not in t.kind, price)
            self.check_stops(t.symbol, t.sign, sl, tp, limit or price, kept=(t.sl, t.tp))
            if lots > t.lots and self.terms["pending_reserve"]:
                more = replace(t, lots=lots - t.lots)
                need(self.free_margin(self.positions, [*self.orders, more]) >= 0, "not_enough_money")
        else:
            self.check_not_frozen(t.symbol, -t.sign, sl != t.sl and t.sl)
            self.check_not_frozen(t.symbol, -t.sign, tp != t.tp and t.tp)
            self.check_stops(t.symbol, t.sign, sl != t.sl and sl, tp != t.tp and tp)
        t.price, t.sl, t.tp, t.lots, t.limit = price, sl, tp, lots, limit

    def do_delete(self, step):
        order = self.find(step["of"], self.orders)
        self.check_priced(order.symbol)
        self.check_not_frozen(order.symbol, order.sign, order.price)
        self.cancel(order, "client")

    def do_trail(self, step):
        p = self.find(step["of"], self.positions)
        self.check_priced(p.symbol)
        need(not step["points"] or step["points"] >= self.instruments[p.symbol]["stops_level"], "invalid_stops")
        p.trail = step["points"]

    def offset(self, of, by):
        lots = min(of.lots, by.lots)
        self.close(of, lots, by.price, "close_by")
        self.close(by, lots, by.price, "close_by")
        return of if of.lots else by

    def rename(self, rest, step):
        if rest and rest.lots:
            rest.id, rest.number = step["id"], next(self.numbers)

    def do_close_by(self, step):
        of, by = self.find(step["of"], self.positions), self.find(step["by"], self.positions)
        need(self.terms["close_by"] and of.symbol == by.symbol and of.sign != by.sign, "not_allowed")
        self.check_priced(of.symbol)
        self.rename(self.offset(of, by), step)

    def do_close_all_by(self, step):
        need(self.terms["close_by"], "not_allowed")
        self.check_priced(step["symbol"])
        rest = None
        while True:
            held = sorted(self.by_number(self.positions, step["symbol"]), key=lambda p: p.opened)
            opposite = [p for p in held if p.sign != held[0].sign]
            if not opposite:
                break
            rest = self.offset(held[0], opposite[0])
        self.rename(rest, step)

    def do_deposit(self, step):
        self.balance += step["amount"]

    def do_credit(self, step):
        need(self.credit + step["amount"] >= 0, "invalid_amount")
        self.credit += step["amount"]

    def do_withdraw(self, step):
        need(self.terms["withdraw_with_positions"] or not self.positions, "positions_open")
        need(all(self.is_priced(p.symbol) for p in self.positions if self.is_open(p.symbol)), "off_quotes")
        most = min(self.balance, self.free_margin(self.positions, self.orders) - self.credit)
        need(step["amount"] <= most, "not_enough_money")
        self.balance -= step["amount"]

    def do_leverage(self, step):
        need(self.terms["client_leverage"], "not_allowed")
        need(not self.positions, "positions_open")
        need(self.now - self.leverage_changed >= DAY, "too_soon")
        need(step["value"] <= min(self.leverage_cap(), 1000), "limit_exceeded")
        self.leverage, self.leverage_changed = step["value"], self.now

    def do_dividend(self, step):
        for p in self.by_number(self.positions, step["symbol"]):
            amount = self.units(p) * (step["long"] if p.sign > 0 else -step["short"])
            self.balance += self.converted(p.symbol, amount, self.price(p.symbol, -p.sign))

    def do_split(self, step):
        symbol, ratio = step["symbol"], fraction(step["ratio"])
        for t in self.by_number(self.positions + self.orders, symbol):
            t.lots, t.limit = t.lots * ratio, Fraction(t.limit) / ratio
            t.price, t.sl, t.tp, t.unit_value = (Fraction(x) / ratio for x in (t.price, t.sl, t.tp, t.unit_value))
        if symbol in self.quotes:
            time, bid, ask = self.quotes[symbol]
            self.quotes[symbol] = time, bid / ratio, ask / ratio
            self.awaited.add(symbol)
            self.unsplit.setdefault(symbol, []).append(bid)
        lot_step = self.instruments[symbol]["lot_step"]
        for p in self.by_number(self.positions, symbol):
            if p.lots % lot_step:
                self.close(p, p.lots % lot_step, self.price(symbol, -p.sign), "contract_end")
        for order in self.by_number(self.orders, symbol):
            order.lots -= order.lots % lot_step
            if not order.lots:
                self.cancel(order, "contract_end")
        self.requotes = {name: offer for name, offer in self.requotes.items() if offer["offered"] != symbol}
        self.firm_quotes = {name: offer for name, offer in self.firm_quotes.items() if offer[0] != symbol}

    def do_halt(self, step):
        self.halted.add(step["symbol"])
        self.awaited.add(step["symbol"])

    def do_resume(self, step):
        self.halted.discard(step["symbol"])

    def answer(self):
        def levels(t):
            return {"id": t.id, "symbol": t.symbol, "lots": t.lots, "sl": t.sl, "tp": t.tp}

        return {
            "results": self.results,
            "history": self.history,
            "balance": self.balance,
            "credit": self.credit,
            "equity": self.equity(self.positions),
            "margin": self.margin(self.positions),
            "free_margin": self.free_margin(self.positions, self.orders),
            "margin_call": self.margin_call,
            "leverage": self.leverage,
            "positions": [
                levels(p) | {"open_price": p.price, "profit": self.profit(p), "swap": p.swap, "marks": p.marks}
                for p in self.by_number(self.positions)
            ],
            "orders": [levels(o) | {"type": o.kind, "price": o.price} for o in self.by_number(self.orders)],
        }
