"""What a seed decides before the run: the desk's shape and terms, the date, and how rough it gets."""

import datetime as dt
from decimal import Decimal
from functools import cache
from random import Random
from typing import NamedTuple

from msgspec.structs import replace

from dealdesk_common.base.times import SECOND, instant, span
from dealdesk_common.base.topology import ACCOUNTS_PER_SHARD, Topology
from dealdesk_common.rules.market import zone_named
from dealdesk_common.rules.patches import patched
from dealdesk_common.settings.providers import QuoteSettings
from dealdesk_common.settings.terms_file import bundled_types, terms_from
from dealdesk_proto.office import NewAccount
from dealdesk_proto.terms import Dealing, DealingRule, HedgeRule, Hedging, Patch, Terms
from dealdesk_tools.simulator.world import Weather

SHARE = "ACME"  # pays dividends and splits; never hedged, as no simulated provider would split our position
FIX_LOGIN = "trader"
SMALL_DEPOSIT, ITS_CREDIT = 20, 1_000  # so that some clients soon lose more than their own money
CROSS = "EURJPY"  # closes the circle of the three currencies
FIRST_PRICES = {"EURUSD": 1.1, "USDJPY": 150.0, CROSS: 165.0, SHARE: 80.0}

_INSTRUMENTS = {
    "EURUSD": {
        "base": "EUR",
        "quote": "USD",
        "digits": 5,
        "swap_long": "-6.5",
        "swap_short": "1.25",
        "asset_class": "fx_major",
    },
    "USDJPY": {
        "base": "USD",
        "quote": "JPY",
        "digits": 3,
        "swap_long": "4.1",
        "commission_per_lot": "3.5",
        "asset_class": "fx_major",
    },
    CROSS: {
        "base": "EUR",
        "quote": "JPY",
        "digits": 3,
        "hedged_margin": 0,
        "asset_class": "fx_major",
        "commission_percent": "0.002",
        "swap_mode": "money",
        "swap_short": "-450",
        "swap_days": [1, 0, 2, 1, 1, 1, 1],
    },
    SHARE: {
        "quote": "USD",
        "digits": 2,
        "asset_class": "share",
        "contract_size": 1000,
        "swap_mode": "percent",
        "swap_long": "-3",
    },
}
_TIERS = [{"up_to": 50_000, "leverage": 500}, {"up_to": 150_000, "leverage": 200}, {"leverage": 100}]
# For the first account type and the second.
_FURTHER_MARGINS: tuple[Patch, Patch] = (
    {
        "stop_out_close": "partial",
        "stop_out_first": "largest_margin",
        "instruments": {
            "EURUSD": {"leverage_by_notional": _TIERS},
            "USDJPY": {"initial_margin": 90_000, "maintenance_margin": 60_000},
            CROSS: {"locked_margin": "larger_leg"},
        },
    },
    {
        "stop_out_close": "partial",
        "stop_out_first": "oldest",
        "instruments": {
            "EURUSD": {"leverage_by_notional": _TIERS, "locked_margin": "larger_leg"},
            SHARE: {"initial_margin": 800},
        },
    },
)
_RING = (("EUR", Decimal(10_000)), ("JPY", Decimal(0)), ("USD", Decimal(0)))
_ZONES = ("UTC", "Europe/Athens", "America/New_York", "NY+7")
_FIRST_DAYS = (dt.date(2026, 3, 4), dt.date(2026, 3, 25), dt.date(2026, 10, 21))  # each before a clock change


class Plan(NamedTuple):
    topology: Topology
    terms: Terms
    start: int
    accounts: tuple[NewAccount, ...]
    providers: tuple[str, ...]
    weather: Weather
    faults_a_second: float
    requests_a_second: float
    volatility: float  # of one tick
    ring: tuple[NewAccount, ...]  # the accounts of a client who only sends money round
    quote_age_max: int
    quotes: QuoteSettings


@cache
def _all_terms() -> Terms:
    types = {name: {"extends": name} for name in bundled_types()}
    return terms_from({"currencies": ["USD", "EUR", "JPY", "USC"], "instruments": _INSTRUMENTS, "types": types})


def make_plan(random: Random, seconds: int) -> Plan:
    """The run ends about midnight, so the rollovers and the day's end fall among the faults."""
    topology = Topology(random.choice((1, 1, 2)), standby=random.random() < 0.4)
    zone = random.choice(_ZONES)
    midnight = instant(random.choice(_FIRST_DAYS) + dt.timedelta(random.randrange(9)), zone_named(zone))
    types, quote_age = {}, Decimal(random.choice(("1.5", "2", "3")))
    for name in random.sample(sorted(_all_terms().types), 2):
        rollover = dt.time(23, 59, 59 - random.randrange(min(50, max(1, seconds // 3))))
        markup = random.choice((0, 3))
        types[name] = replace(_all_terms().types[name], rollover_time=rollover, markup=markup, max_quote_age=quote_age)
    accounts = tuple(
        NewAccount(
            shard * ACCOUNTS_PER_SHARD + number,
            random.choice(sorted(types)),
            random.choice(("USD", "USD", "EUR")),
            random.choice((100, 500)),
            deposit=Decimal(random.choice((SMALL_DEPOSIT, 600, 1_500, 50_000))),
        )
        for shard in range(topology.shards)
        for number in range(1, 1 + random.randint(2, 4))
    )
    if accounts[-1].currency == "USD" and accounts[-1].leverage == 500:  # so a third of the runs have a cent account
        accounts = (*accounts[:-1], replace(accounts[-1], currency="USC", deposit=accounts[-1].deposit * 100))
    passed = tuple(account.number for account in accounts if random.random() < 0.3)
    rules = (
        HedgeRule(symbols=(SHARE,)),
        *([HedgeRule(mode="pass_through", accounts=passed)] if passed else []),
        HedgeRule(share=random.choice((0, 0, 50))),
    )
    hedging = Hedging(rules=rules, limit_lots={"*": Decimal(random.choice((0, 1, 5))), SHARE: Decimal(10**6)})
    by_hand = DealingRule(min_lots=Decimal("0.5"), take_seconds=Decimal(1), answer_seconds=Decimal(1))
    dealing = Dealing(rules=(replace(by_hand, symbols=(SHARE,), unanswered="refuse"), by_hand))
    has_dealers = accounts[0].currency == "EUR"  # as a third of the runs do
    ring = tuple(
        NewAccount(place % topology.shards * ACCOUNTS_PER_SHARD + 10 + place, min(types), kept_in, 100, "", paid)
        for place, (kept_in, paid) in enumerate(_RING)
    )
    volatility = random.choice((0.0002, 0.001, 0.003))
    # Mostly the spike filter suits the market, and holds only its gaps.
    limit = None if random.random() < 0.15 else round(volatility * random.choice((40_000, 100_000)))
    if accounts[-1].leverage == 500:  # as half of the runs have
        types = {name: patched(types[name], patch) for name, patch in zip(types, _FURTHER_MARGINS, strict=True)}
    if accounts[0].leverage == 500:  # likewise
        types[max(types)] = replace(types[max(types)], positions="netting")
    return Plan(
        topology,
        replace(
            _all_terms(), timezone=zone, types=types, hedging=hedging, dealing=dealing if has_dealers else Dealing()
        ),
        midnight - seconds * SECOND * 9 // 10,
        accounts,
        ("alpha", "beta")[: random.randint(1, 2)],
        Weather(*(random.choice((0, 0.01, 0.05, 0.1)) for _ in Weather._fields)),
        random.choice((0.3, 0.7, 1.5)) * max(1, 15 / seconds),  # a short run still meets several
        random.choice((4, 8, 16)),
        volatility,
        ring,
        span(quote_age),
        QuoteSettings(spike_basis_points=limit, spike_seconds=random.choice((4, 10))),
    )
