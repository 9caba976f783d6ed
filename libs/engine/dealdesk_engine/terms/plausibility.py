"""Catches changes that are valid but look like typing mistakes.

Each is refused, with the reason, until it is confirmed. A price is only a yardstick here, so the last one is used
however old it is.
"""

from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

from dealdesk_common.base.times import iso
from dealdesk_common.rules import amounts, splits
from dealdesk_common.rules.market import Market, SymbolSpec
from dealdesk_engine.journal import Step
from dealdesk_proto.office import Dividend, Split
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Side

DIVIDEND_PERCENT_MAX = 20  # of the price
SWAP_PERCENT_MAX = 1  # of the position, for one night
COMMISSION_PERCENT_MAX = 2  # of a deal
LEVERAGE_MAX = 2_000  # that margin per lot amounts to
NIGHTS_A_WEEK = 7
DOUBTS_NAMED_MAX = 10

_SWAP_KEYS: dict[Side, str] = {"buy": "swap_long", "sell": "swap_short"}


class Doubt(NamedTuple):
    name: str  # includes the value, so that confirming one mistake does not confirm the next
    why: str


def refusal(step: Step, doubts: Iterable[Doubt], *, confirmed_in_file: Collection[str] | None = None) -> Reason | None:
    """Refuses unconfirmed doubts. A dealer confirms a whole request, while a file confirms each doubt by name."""
    if step.request is None:  # it was judged when it was scheduled
        return None
    found = unconfirmed(doubts, ())
    if not step.request.confirmed and (left := unconfirmed(found, confirmed_in_file or ())):
        return step.refuse(Reason.IMPLAUSIBLE, in_words(left, is_for_file=confirmed_in_file is not None))
    if found:
        step.detail = f"confirmed, though {in_words(found, is_for_file=False)}"
    return None


def unconfirmed(doubts: Iterable[Doubt], confirmed: Collection[str]) -> list[Doubt]:
    """The doubts not yet confirmed, each listed once even if several account types share it."""
    names = {" ".join(name.split()).casefold() for name in confirmed}
    return list({doubt.name: doubt for doubt in doubts if doubt.name.casefold() not in names}.values())


def in_words(doubts: list[Doubt], *, is_for_file: bool) -> str:
    named = doubts[:DOUBTS_NAMED_MAX]
    words = "; ".join(doubt.why for doubt in named)
    if len(doubts) > len(named):
        words += f"; and {len(doubts) - len(named)} more"
    if is_for_file:
        names = ", ".join(f'"{doubt.name}"' for doubt in named)
        words += f". If that is meant, put confirm = [{names}] at the top of the terms file"
    return words


def of_corporate_event(market: Market, event: Dividend | Split) -> Iterator[Doubt]:
    symbol = event.symbol
    if isinstance(event, Split):
        if market.terms.instruments[symbol].base:
            yield Doubt(
                f"{symbol} split {splits.in_words(event.ratio)}",
                f"{symbol} is a currency pair, and those are not split",
            )
        return
    prices = (_last_price(group.specs[symbol]) for group in market.groups.values())
    price = min(filter(None, prices), default=None)
    for side, rate in (("longs", event.long), ("shorts", event.short)):
        name, what = f"{symbol} dividend {rate:f} for {side}", f"a dividend of {rate:f} for {side}"
        if price is None and rate:
            yield Doubt(f"{symbol} dividend", f"{symbol} has had no price to judge a dividend by")
        elif price and rate * 100 > price * DIVIDEND_PERCENT_MAX:
            yield Doubt(name, f"{what} is over {DIVIDEND_PERCENT_MAX}% of the price of {symbol}, {price:f}")


def of_terms(before: Market, after: Market, effective: int) -> Iterator[Doubt]:
    """Yields doubts about the values that change, in each account type. A confirmed value is not queried again."""
    for name, group in after.groups.items():
        for symbol, spec in group.specs.items():
            # A new type may repeat what any other has.
            alike = [before.groups[name]] if name in before.groups else before.groups.values()
            olds = [each.specs[symbol] for each in alike if symbol in each.specs]
            for side in _SWAP_KEYS:
                if all(_swap_terms(old, side) != _swap_terms(spec, side) for old in olds):
                    yield from _of_swap(spec, side)
            if all(old.instrument.swap_days != spec.instrument.swap_days for old in olds):
                yield from _of_swap_days(spec)
            if all(old.instrument.commission_percent != spec.instrument.commission_percent for old in olds):
                yield from _of_commission(spec)
            if all(_held_a_lot(old) != _held_a_lot(spec) for old in olds):
                yield from _of_margin_per_lot(spec)
            # A desk's first terms may list contracts that have ended, since nobody can hold them.
            if before.groups and spec.expires <= effective and all(o.expires != spec.expires for o in olds):
                yield _of_expiry(spec, after, effective)


def of_swaps_in_force(market: Market) -> Iterator[Doubt]:
    """A swap in points or money that was set before its instrument had any price can only be judged afterwards."""
    for group in market.groups.values():
        for spec in group.specs.values():
            for side in _SWAP_KEYS:
                yield from _of_swap(spec, side)


def _swap_terms(spec: SymbolSpec, side: Side) -> tuple[object, ...]:
    instrument = spec.instrument
    scale = instrument.contract_size if instrument.swap_mode == "money" else instrument.digits
    return instrument.swap_mode, scale, getattr(instrument, _SWAP_KEYS[side])


def _of_swap(spec: SymbolSpec, side: Side) -> Iterator[Doubt]:
    instrument, key = spec.instrument, _SWAP_KEYS[side]
    price = Decimal(1) if instrument.swap_mode == "percent" else _last_price(spec)
    if price is None:
        return
    percent = abs(amounts.swap_in_quote_currency(spec, side, Decimal(100), price)) / price
    if percent > SWAP_PERCENT_MAX:
        rate = f"{getattr(instrument, key).normalize():f}"
        yield Doubt(
            f"{spec.symbol} {key} {rate} {instrument.swap_mode}",
            f"{spec.symbol} {key} of {rate} {instrument.swap_mode} is {percent:.2f}% of a position each night, "
            f"which is over {SWAP_PERCENT_MAX}%",
        )


def _of_swap_days(spec: SymbolSpec) -> Iterator[Doubt]:
    week = spec.instrument.swap_days or ()
    if sum(week) > NIGHTS_A_WEEK:
        name = f"{spec.symbol} swap_days {' '.join(map(str, week))}"
        yield Doubt(name, f"{name} charge {sum(week)} nights in a week of {NIGHTS_A_WEEK}")


def _of_commission(spec: SymbolSpec) -> Iterator[Doubt]:
    percent = spec.instrument.commission_percent
    if percent > COMMISSION_PERCENT_MAX:
        name = f"{spec.symbol} commission_percent {percent.normalize():f}"
        yield Doubt(name, f"{name} takes over {COMMISSION_PERCENT_MAX}% of every deal")


def _held_a_lot(spec: SymbolSpec) -> Decimal | None:
    return spec.instrument.maintenance_margin or spec.instrument.initial_margin


def _of_margin_per_lot(spec: SymbolSpec) -> Iterator[Doubt]:
    """A percentage, or a sum in another currency than the quote's, would leave positions with next to no margin."""
    held, price, instrument = _held_a_lot(spec), _last_price(spec), spec.instrument
    if held and price and (leverage := price * instrument.contract_size / held) > LEVERAGE_MAX:
        name = f"{spec.symbol} margin {held.normalize():f} {instrument.quote} a lot"
        yield Doubt(name, f"{name} is a leverage of 1:{leverage:.0f}, which is over 1:{LEVERAGE_MAX}")


def _of_expiry(spec: SymbolSpec, market: Market, effective: int) -> Doubt:
    expires = iso(spec.expires, market.zone)
    return Doubt(
        f"{spec.symbol} expires {expires}",
        f"{spec.symbol} expires at {expires}, which is past when the change applies, at "
        f"{iso(effective, market.zone)}, so its positions would be closed at once",
    )


def _last_price(spec: SymbolSpec) -> Decimal | None:
    quote = spec.last_quote.quote
    return quote.bid if quote else None
