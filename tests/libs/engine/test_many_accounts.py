"""With many accounts of all types sharing the indexes, a search of every account finds nothing left undone."""

from decimal import Decimal
from random import Random

import pytest

from dealdesk_common.base.times import MINUTE
from dealdesk_common.rules import levels
from dealdesk_common.rules.holdings import summed
from dealdesk_common.settings.terms_file import bundled_types, terms_from
from dealdesk_engine.margin import margin_status
from dealdesk_proto import events as e
from dealdesk_proto.office import Enrol, NewAccount
from dealdesk_proto.trading import Open, Place, Trail
from tests.support.rule_desk import RuleDesk

BIDS = {"EURUSD": 110_000, "GBPUSD": 125_000, "EURGBP": 88_000}
TYPES = bundled_types()


def price(points):
    return Decimal(points).scaleb(-5)


def assert_nothing_is_due(desk, symbol):
    for account in desk.book.accounts.values():
        group = desk.book.group(account)
        terms, spec = group.terms, group.specs[symbol]
        for order in account.orders.values():
            assert order.symbol != symbol or not levels.fill_of(terms, spec, order.kind, order.price)
        for p in account.positions.values():
            assert p.symbol != symbol or not (levels.exit_of(terms, spec, p) or levels.trailed_stop(spec, p))
        equity, margin, _ = margin_status.figures(group, account, summed(account.positions.values()))
        called, out = (
            bool(account.positions) and margin_status.is_passed(terms, level, equity, margin)
            for level in (terms.margin_call_level, terms.stop_out_level)
        )
        assert (account.margin_call, out) == (called, False)


@pytest.mark.parametrize("seed", range(2))
def test_no_trigger_or_margin_level_is_missed_and_each_currency_sums_to_zero(seed):
    random, bids = Random(seed), dict(BIDS)
    instruments = {s: {"base": s[:3], "quote": s[3:], "digits": 5, "fixed_spread": 30, "swap_long": -9} for s in bids}
    types = {name: {"extends": name} for name in TYPES} | {"main": {"extends": "paladin", "markup": 5}}
    desk = RuleDesk(terms_from({"currencies": ["USD", "EUR", "GBP"], "types": types, "instruments": instruments}))
    kinds = [(name, currency) for name in types for currency in ("USD", "EUR", "GBP")] * 2
    desk.done(Enrol(tuple(NewAccount(n, *kind, 500, deposit=Decimal(900)) for n, kind in enumerate(kinds, 2))), 0)
    for _ in range(400):
        number, symbol = random.randint(1, len(kinds) + 1), random.choice(list(bids))
        lots, near = Decimal(random.randint(1, 20)) / 10, price(bids[symbol] + random.randint(-300, 300))
        desk.ask(Open(symbol, random.choice(["buy", "sell"]), lots, tp=random.choice([None, near])), number)
        desk.ask(Trail(desk.book.facts.last_ticket, random.choice([0, 0, 80])), number)
        desk.ask(Place(symbol, random.choice(["buy_limit", "sell_limit", "buy_stop", "sell_stop"]), lots, near), number)
        desk.now += 5 * MINUTE
        bids[symbol] += random.randint(-120, 120)
        desk.quote(price(bids[symbol]), price(bids[symbol] + random.choice([10, 10, 90])), symbol)
        assert_nothing_is_due(desk, symbol)
    assert len(desk.events(e.StopOut)) > 10
    for currency, ledger in desk.book.facts.ledger.items():
        held = sum(a.balance + a.credit for a in desk.book.accounts.values() if a.currency == currency)
        assert held + sum(ledger.values()) == 0
