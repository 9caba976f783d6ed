"""A stop that is given in money books that money when the engine closes the position at it."""

from decimal import Decimal as D

import pytest

from dealdesk_common.rules import amounts
from dealdesk_common.rules.stop_levels import level_at_money, level_at_points
from dealdesk_proto import events as e
from dealdesk_proto.trading import Modify
from tests.support.rule_desk import RuleDesk, terms_of


@pytest.mark.parametrize("currency", ["USD", "EUR"])
@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize(("stop", "wanted"), [("sl", D("-123.45")), ("tp", D("123.45"))])
def test_the_level_is_the_last_tick_that_keeps_to_the_sum(currency, side, stop, wanted):
    desk = RuleDesk(terms_of("novotrend", tick_size="0.00005"), currency=currency)
    ticket = desk.open(side, "0.37")
    position, group = desk.account.positions[ticket], desk.book.group(desk.account)
    level = level_at_money(group, currency, position, stop, abs(wanted))
    one_worse = level - D("0.00005") * (1 if side == "buy" else -1)
    shown, worse = (amounts.profit(group, currency, position, at, position.units) for at in (level, one_worse))
    assert worse < wanted <= shown

    desk.done(Modify(position.ticket, **{stop: level}))
    bid = level if side == "buy" else level - D("0.00020")
    desk.quote(bid, bid + D("0.00020"))
    assert [(closed.reason, closed.profit) for closed in desk.events(e.Closed)] == [(stop, shown)]


@pytest.mark.parametrize(("side", "sl", "tp"), [("buy", "1.09920", "1.10125"), ("sell", "1.10100", "1.09895")])
def test_points_between_two_ticks_lose_less_or_gain_more(side, sl, tp):
    desk = RuleDesk(terms_of("novotrend", tick_size="0.00005"))
    ticket = desk.open(side)
    position, spec = desk.account.positions[ticket], desk.book.group(desk.account).specs["EURUSD"]
    assert [level_at_points(spec, position, stop, D(103)) for stop in ("sl", "tp")] == [D(sl), D(tp)]
