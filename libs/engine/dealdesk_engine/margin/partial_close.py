"""Finds the fewest lots of a position whose closing ends a stop-out.

More lots are not always better: closing one side of a lock can raise the margin, commission lowers equity, and each
figure is rounded. So the volumes are tried in ascending order, passing over only those that provably free too little.
"""

from decimal import Decimal

from dealdesk_common.base.decimals import smallest_unit
from dealdesk_common.rules import amounts
from dealdesk_common.rules.holdings import Holdings, most_freed_by_a_unit, total_margin
from dealdesk_common.rules.market import Group
from dealdesk_common.state.account import Account
from dealdesk_engine.margin.margin_status import is_passed
from dealdesk_proto.values import Position

# A position with more possible volumes is searched in strides, and then within the first stride that is enough.
TRIES_MAX = 10_000


def lots_to_close(group: Group, account: Account, holdings: Holdings, equity: Decimal, position: Position) -> Decimal:
    """What a stop-out takes of this position. `holdings` are those that stay, and include the position."""
    instrument = group.specs[position.symbol].instrument
    spare = position.lots - 2 * instrument.min_lots  # the part and the rest are each at least `min_lots`
    if group.terms.stop_out_close == "whole" or spare < 0:
        return position.lots
    search = _Search(group, account, holdings, equity, position)
    steps = search.fewest_steps(0, int(spare // instrument.lot_step))
    return position.lots if steps is None else search.lots(steps)


class _Search:
    """Volumes are counted in steps above `min_lots`."""

    def __init__(self, group: Group, account: Account, holdings: Holdings, equity: Decimal, position: Position) -> None:
        self._group, self._account, self._equity, self._position = group, account, equity, position
        self._spec = spec = group.specs[position.symbol]
        self._holding = holdings[position.symbol]
        self._others = {symbol: holding for symbol, holding in holdings.items() if symbol != position.symbol}
        self._others_margin = total_margin(group, account.currency, account.leverage, self._others)
        self._price = spec.last_quote.closing_price(position.side)
        self._profit = amounts.floating_profit(group, account.currency, position)
        self._level = group.terms.stop_out_level / 100
        alike = [each for each in account.positions.values() if each.symbol == position.symbol]
        units_a_step = spec.instrument.lot_step * position.units / position.lots
        self._gain_a_step_max = self._level * units_a_step * most_freed_by_a_unit(spec, account.leverage, alike)
        # Between two volumes, rounding alone can move equity by two cents and margin by two.
        self._rounding = 2 * smallest_unit(account.currency) * (1 + self._level)

    def lots(self, steps: int) -> Decimal:
        return self._spec.instrument.min_lots + steps * self._spec.instrument.lot_step

    def fewest_steps(self, first: int, last: int) -> int | None:
        stride = (last - first) // TRIES_MAX + 1
        steps = untried = first
        while untried <= last:
            is_enough, lacking = self._try(self.lots(steps))
            if is_enough:
                fewer = self.fewest_steps(untried, steps - 1)
                return steps if fewer is None else fewer
            untried = steps + 1
            if lacking > self._rounding:
                if not self._gain_a_step_max:
                    return None
                untried = max(untried, steps + int((lacking - self._rounding) / self._gain_a_step_max))
            steps = min(max(untried, steps + stride), last)
        return None

    def _try(self, lots: Decimal) -> tuple[bool, Decimal]:
        """Whether closing these lots is enough, and how much equity would be lacking at the present leverage."""
        group, account, position, currency = self._group, self._account, self._position, self._account.currency
        units = lots * (position.units / position.lots)
        booked = amounts.profit(group, currency, position, self._price, units)
        booked += amounts.closing_commission(group, currency, position, lots, self._price)
        floating = amounts.profit(group, currency, position, self._price, position.units - units)
        equity = self._equity - self._profit + booked + floating
        if position.pass_through:  # it must be enough while the providers have it, too
            equity = min(equity, self._equity)
        rest = {position.symbol: self._holding.less(position, lots, units)}
        margin = self._others_margin + total_margin(group, currency, account.leverage, rest)
        lacking = self._level * margin - equity
        if lacking <= 0 and group.terms.leverage_by_balance:
            balance = account.balance + booked + amounts.swap_share(currency, position, lots)
            leverage = min(account.leverage, amounts.leverage_cap(group, currency, balance) or account.leverage)
            margin = total_margin(group, currency, leverage, self._others | rest)
        return not is_passed(group.terms, group.terms.stop_out_level, equity, margin), lacking
