"""Seeded scenarios that live near the edges: levels close to the price, gaps, thin accounts, nights and weekends."""

import datetime as dt
from decimal import Decimal
from random import Random

from dealdesk_common.settings.terms_file import bundled_types
from tests.support.naive_desk import DAYS, fraction
from tests.support.naive_requests import NaiveDesk
from tests.support.random_charges import vary_charges
from tests.support.random_margins import vary_margins
from tests.support.random_netting import vary_netting

TYPES = bundled_types()
_SHARE = {"contract_size": 100, "digits": 2}
# Each with its first bid, in points.
_INSTRUMENTS = {
    "EURUSD": ({"base": "EUR", "quote": "USD", "digits": 5, "asset_class": "fx_major"}, 110_000),
    "USDJPY": ({"base": "USD", "quote": "JPY", "digits": 3, "asset_class": "fx_major"}, 150_000),
    "GBPUSD": ({"base": "GBP", "quote": "USD", "digits": 5}, 125_000),
    "EURGBP": ({"base": "EUR", "quote": "GBP", "digits": 5, "asset_class": "fx_minor"}, 88_000),
    "ACME": (_SHARE | {"quote": "EUR", "asset_class": "share", "swap_mode": "percent"}, 60_000),
    "OIL": (_SHARE | {"quote": "USD", "asset_class": "commodity"}, 70_000),
}
_INSTRUMENT_CHOICES = {
    "stops_level": [5, 30],
    "freeze_level": [10, 40],
    "hedged_margin": [0, 25, 100],
    "margin_factor_long": [Decimal("1.15"), 2],
    "margin_factor_short": [Decimal("0.5"), 3],
    "swap_long": [Decimal("-7.17"), Decimal("13.472"), -150],
    "swap_short": [Decimal("-3.31"), Decimal("0.45"), -150],
    "triple_swap_day": ["Fri"],
    "commission_per_lot": [Decimal("3.5"), Decimal("7.77")],
    "pending_life": ["day"],
    "fixed_spread": [0, 20],
    "max_leverage": [33, 200],
    "execution": ["request", "instant"],
    "hours": [["Mon 00:00-Fri 22:00"], [f"{day} 02:00-{day} 21:30" for day in DAYS[:5]]],
}
_TERM_CHOICES = {
    "uncovered_price": ["all"],
    "gap_min_points": [10, 100],
    "max_orders": [4, 8],
    "max_total_lots": [3],
    "max_quote_age": [30, 7200],
    "client_leverage": [True],
    "locking_needs_margin": [True, False],
    "rollover_time": [dt.time(0), dt.time(5), dt.time(12)],
}
_WEIGHTS = {
    "quote": 45, "squeeze": 4, "open": 14, "place": 12, "close": 5, "modify": 6, "delete": 2, "trail": 4, "close_by": 3,
    "close_all_by": 1, "accept": 2, "request_quote": 2, "cash": 3, "leverage": 1, "corporate": 1, "wait": 1,
    "halt": 3, "below_zero": 1,
}  # fmt: skip


class Maker:
    """Plays each step into a naive desk as it makes it, so that the next can aim at what is open."""

    def __init__(self, seed, type_name):
        self.random = random = Random(f"{seed} {type_name}")
        self.time = dt.datetime(2024, 1, random.randint(8, 12), random.randint(3, 23), 30)
        instruments = {symbol: keys | self.some(_INSTRUMENT_CHOICES) for symbol, (keys, _) in _INSTRUMENTS.items()}
        instruments["OIL"]["expires"] = self.time + dt.timedelta(days=random.randint(1, 6))
        currency = random.choice(["USD", "USD", "EUR", "GBP", "JPY"])
        balance = random.choice([300, 1500, 5000, 19_990, 50_000]) * (150 if currency == "JPY" else 1)
        leverage = random.choice([100, 500])
        self.scenario = {
            "account": {"type": type_name, "currency": currency, "leverage": leverage, "balance": balance},
            "terms": self.some(_TERM_CHOICES),
            "instruments": instruments,
            "steps": [{"do": "wait", "at": self.time}],
        }
        vary_charges(self.scenario, Random(f"charges {seed} {type_name}"), self.time.date())
        vary_margins(self.scenario, Random(f"margins {seed} {type_name}"))
        vary_netting(self.scenario, Random(f"netting {seed} {type_name}"))
        self.bids = {symbol: bid for symbol, (_, bid) in _INSTRUMENTS.items()}
        self.traded = random.sample(list(instruments), 2)
        self.naive = NaiveDesk(self.scenario, TYPES[type_name])
        for symbol in random.sample(list(instruments), random.choice([3, 6, 6])):
            self.add(self.quote(symbol))

    def some(self, choices):
        return {key: self.random.choice(values) for key, values in choices.items() if self.random.random() < 0.25}

    def add(self, step):
        step |= {"at": self.time, "id": f"s{len(self.scenario['steps'])}"}
        self.scenario["steps"].append(step)
        self.naive.take(step)

    def go_on(self):
        random = self.random
        seconds = random.choices([0, 1, 3, 40, 3 * 3600, 26 * 3600], [50, 25, 10, 8, 5, 1])[0]
        self.time += dt.timedelta(seconds=seconds)
        kind = random.choices(list(_WEIGHTS), list(_WEIGHTS.values()))[0]
        self.add(getattr(self, kind)(random.choice(self.traded * 6 + list(self.bids))))

    def near(self, symbol, direction=0, points=None):
        away = 5 * self.random.randint(-1, 30) * (direction or self.random.choice([1, -1]))
        return Decimal((points or self.bids[symbol]) + away).scaleb(-_INSTRUMENTS[symbol][0]["digits"])

    def lots(self):
        return Decimal(self.random.choices(["0.01", "0.07", "0.3", "1", "2.5", "0.015"], [2, 4, 8, 8, 3, 1])[0])

    def held(self, tickets):
        if tickets and self.random.random() < 0.95:
            ticket = self.random.choice(tickets)
            return ticket.id, ticket.symbol, ticket.sign
        return self.random.choice(self.scenario["steps"][1:])["id"], self.traded[0], 1

    def latest(self, offers):
        return next(reversed(offers), "s1")

    def stops(self, symbol, sign, points=None):
        return self.some({"sl": [self.near(symbol, -sign, points)], "tp": [self.near(symbol, sign, points)]})

    def pricing(self, symbol):
        if self.naive.instruments[symbol]["execution"] == "request":
            return {"quote": self.latest(self.naive.firm_quotes)} if self.random.random() < 0.9 else {}
        return self.some({"price": [self.near(symbol)], "deviation": [10, 50], "limit": [self.near(symbol)]})

    def quote(self, symbol):
        reach = self.random.choices([4, 30, 400], [10, 5, 1])[0]
        self.bids[symbol] = max(5000, self.bids[symbol] + 5 * self.random.randint(-reach, reach))
        spread = self.random.choices([20, 0, 5, 300, -5], [30, 2, 5, 1, 1])[0]
        bid, ask = (Decimal(self.bids[symbol] + x).scaleb(-_INSTRUMENTS[symbol][0]["digits"]) for x in (0, spread))
        return {"do": "quote", "symbol": symbol, "bid": bid, "ask": ask}

    def squeeze(self, symbol):
        """A move that takes equity to about the margin call or the stop-out."""
        naive = self.naive
        if naive.positions:
            symbol = self.random.choice(naive.positions).symbol
            held, far = [p for p in naive.positions if p.symbol == symbol], 1000 * naive.point(symbol)
            a_point = sum(naive.profit(p, naive.price(symbol, -p.sign) + far) - naive.profit(p) for p in held) / 1000
            level = naive.terms[self.random.choice(["margin_call_level", "stop_out_level"])]
            to_lose = naive.equity(naive.positions) - naive.margin(naive.positions) * level / 100
            if a_point and abs(to_lose / a_point) < self.bids[symbol] / 2:
                self.bids[symbol] -= int(to_lose / a_point)
        return self.quote(symbol)

    def open(self, symbol):
        sign = self.random.choice([1, -1])
        step = {"do": "buy" if sign > 0 else "sell", "symbol": symbol, "lots": self.lots()}
        return step | self.stops(symbol, sign) | self.pricing(symbol)

    def place(self, symbol):
        kind, sign, direction = self.random.choice(
            [("buy_limit", 1, -1), ("buy_stop", 1, 1), ("sell_limit", -1, 1), ("sell_stop", -1, -1)]
        )
        price = self.near(symbol, direction)
        step = {"do": kind, "symbol": symbol, "lots": self.lots(), "price": price}
        if kind.endswith("stop") and self.random.random() < 0.4:
            step |= {"do": f"{kind}_limit", "limit": self.near(symbol, direction)}
        expires = [self.time + dt.timedelta(seconds=seconds) for seconds in (0, 3, 40, 3 * 3600)]
        points = int(price.scaleb(_INSTRUMENTS[symbol][0]["digits"]))
        return (
            step | self.stops(symbol, sign, points) | self.stops(symbol, sign, points) | self.some({"expires": expires})
        )

    def close(self, _):
        name, symbol, _ = self.held(self.naive.positions)
        step = {"do": "close", "of": name} | self.random.choice([{}, {"lots": self.lots()}])
        target = [p.symbol for p in self.naive.positions if p.id == name]
        return step | self.pricing(target[0] if target else symbol)

    def modify(self, _):
        name, symbol, sign = self.held(self.naive.positions + self.naive.orders)
        changes = self.some({"price": [self.near(symbol)], "sl": [0], "tp": [0]})
        if self.random.random() < 0.3:
            changes |= self.random.choice([{"lots": self.lots()}, {"limit": self.near(symbol)}])
        return {"do": "modify", "of": name} | changes | self.stops(symbol, sign) | self.stops(symbol, sign)

    def delete(self, _):
        return {"do": "delete", "of": self.held(self.naive.orders)[0]}

    def trail(self, _):
        return {"do": "trail", "of": self.held(self.naive.positions)[0], "points": self.random.choice([0, 10, 30, 75])}

    def close_by(self, _):
        name, symbol, sign = self.held(self.naive.positions)
        opposite = [p for p in self.naive.positions if p.symbol == symbol and p.sign != sign]
        return {"do": "close_by", "of": name, "by": self.held(opposite)[0]}

    def close_all_by(self, symbol):
        return {"do": "close_all_by", "symbol": symbol}

    def accept(self, _):
        return {"do": "accept", "of": self.latest(self.naive.requotes)}

    def request_quote(self, symbol):
        return {"do": "request_quote", "symbol": symbol, "lots": Decimal("2.5")}

    def cash(self, _):
        do = self.random.choice(["deposit", "withdraw", "credit"])
        return {"do": do, "amount": self.random.choice([20, 700, 4000, -700 if do == "credit" else 31_000])}

    def leverage(self, _):
        return {"do": "leverage", "value": self.random.choice([50, 200, 500, 2000])}

    def corporate(self, _):
        if self.random.random() < 0.5:
            return {"do": "dividend", "symbol": "ACME", "long": Decimal("1.055"), "short": Decimal("1.3")}
        ratio = self.random.choice([2, 3, Decimal("0.5"), "1:3", "3:2", "7:3"])
        if self.random.random() < 0.8:  # or else the provider does not follow
            self.bids["ACME"] = int(self.bids["ACME"] / fraction(ratio))
        return {"do": "split", "symbol": "ACME", "ratio": ratio}

    def halt(self, symbol):
        halted = sorted(self.naive.halted)
        return {"do": "resume", "symbol": halted[0]} if halted else {"do": "halt", "symbol": symbol}

    def below_zero(self, symbol):
        return {"do": "quote", "symbol": symbol, "bid": self.random.choice([0, -3]), "ask": 1}

    def wait(self, _):
        return {"do": "wait"}
