"""Applies a split to one account: its positions, its orders and the prices that it was offered."""

from decimal import Decimal
from typing import TypeVar

from msgspec.structs import replace

from dealdesk_common.base.decimals import kept
from dealdesk_common.rules import splits
from dealdesk_common.rules.holdings import quote_rate_of
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.trading.deals import book_closing, last_price
from dealdesk_proto import events as e
from dealdesk_proto.office import Split
from dealdesk_proto.values import Order, Position, opposite

T = TypeVar("T", Order, Position)


def apply_split(step: AccountStep, split: Split) -> None:
    """The instrument's last quote must show the split already."""
    account = step.account
    for _, position in sorted(account.positions.items()):
        if position.symbol == split.symbol:
            _split_position(step, split, position)
    for _, order in sorted(account.orders.items()):
        if order.symbol == split.symbol:
            _split_order(step, split, order)
    for offer in [offer for offer in account.offers.values() if offer.symbol == split.symbol]:
        step.emit(e.OfferUsed(offer.id))


def _split_position(step: AccountStep, split: Split, position: Position) -> None:
    price, value = _divided(split, position.open_price), _divided(split, position.unit_value)
    after = replace(_scaled(split, position), open_price=price, unit_value=value)
    spec = step.group.specs[split.symbol]
    if position.quote_rate or spec.instrument.initial_margin or spec.instrument.maintenance_margin:
        # More lots must hold the same margin.
        after = replace(after, quote_rate=_divided(split, quote_rate_of(position)))
    step.emit(e.PositionChanged(position, after, "split"))
    if odd_lots := after.lots - _in_whole_steps(step, split, after.lots):
        book_closing(step, after, odd_lots, last_price(spec, opposite(after.side)), "split")


def _split_order(step: AccountStep, split: Split, order: Order) -> None:
    price, limit = _divided(split, order.price), order.limit and _divided(split, order.limit)
    after = replace(_scaled(split, order), price=price, limit=limit)
    lots = _in_whole_steps(step, split, after.lots)
    if not lots:
        step.emit(e.Cancelled(order, "split"))
        return
    if lots != after.lots:
        after = replace(after, lots=lots, units=lots * step.group.specs[split.symbol].instrument.contract_size)
    step.emit(e.OrderChanged(order, after, "split"))


def _in_whole_steps(step: AccountStep, split: Split, lots: Decimal) -> Decimal:
    """A reversal gives back the volumes that there were, and a split by 1 changes none."""
    lot_step = step.group.specs[split.symbol].instrument.lot_step
    return lots if split.reverses or split.ratio == 1 else lots // lot_step * lot_step


def _divided(split: Split, price: Decimal) -> Decimal:
    return split.exact(splits.divided(price, split.ratio))


def _scaled(split: Split, item: T) -> T:
    sl, tp = (level and _divided(split, level) for level in (item.sl, item.tp))
    lots = split.exact(splits.multiplied(item.lots, split.ratio))
    # Units are scaled through the lots, so that a lot holds exactly as many as before.
    return replace(item, lots=lots, units=lots * kept(item.units / item.lots), sl=sl, tp=tp)
