"""What a provider's report does to our order. Reports come late, twice, out of order or never, and any order works.

- A fill counts as far as the order's total goes beyond the most that was ever reported, so it is booked once.
- A fill is taken even after the order was thought to have ended.
- A bust or a correction changes the fill that it names; if that fill is not known, the report's totals stand.
- The answer to a question overrules all else, provided that the order has not changed since it was asked.
- A price that we had to assume gives way to the provider's.
"""

from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.base.decimals import is_sane
from dealdesk_proto.hedging import HedgeOrder, ProviderFill
from dealdesk_proto.provider_orders import OrderReport
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import ZERO

FILLS_REMEMBERED_MAX = 100
ASSUMED = "(price assumed)"  # in place of an ExecID


def question_about(order: HedgeOrder) -> str:
    return f"r{order.revision}"


def point_of(terms: Terms, symbol: str) -> Decimal:
    instrument = terms.instruments.get(symbol)
    return Decimal(1).scaleb(-instrument.digits if instrument else -10)


def is_sound(report: OrderReport) -> bool:
    numbers = (report.filled, report.units, report.mean_price or ZERO, report.price or ZERO)
    return all(map(is_sane, numbers)) and min(numbers) >= 0


def after_report(order: HedgeOrder, report: OrderReport, point: Decimal) -> HedgeOrder:
    """Returns the order after the report, or the same object if the report says nothing new."""
    after = order
    if report.kind == "silence":
        after = replace(order, status="unknown", timed_out=True) if order.status == "sent" else order
    elif report.kind in ("not_found", "withdrawn"):
        if order.is_open and not order.reported:
            after = replace(order, status="not_found" if report.kind == "not_found" else "withdrawn", text=report.text)
        elif order.is_open:
            after = replace(order, status="answered")
    else:
        if (price := _price_for_assumed(order, report)) is not None:
            after = _overruled(order, replace(report, filled=order.filled, mean_price=price))
            after = replace(_remember(after, ProviderFill(report.exec_id, None)), text=report.text)
        elif report.kind == "state":
            after = _stated(order, report, point)
        elif not any(fill.id == report.exec_id for fill in order.fills):
            after = _filled(order, report) if report.kind == "fill" else _amended(order, report)
        # The order ends only once all its fills are known, or the remainder would be sent elsewhere too soon.
        has_ended = report.is_final and after.reported >= report.filled
        if after.status != "answered" and (has_ended or after.reported >= order.slice.units):
            after = replace(after, status="answered", text=report.text)
    return order if after == order else replace(after, revision=order.revision + 1)


def _price_for_assumed(order: HedgeOrder, report: OrderReport) -> Decimal | None:
    """The true mean price of an order that was booked at an assumed one, if this report gives it."""
    if report.kind not in ("state", "fill") or report.exec_id == ASSUMED:
        return None
    if not any(fill.id == ASSUMED and fill.units for fill in order.fills):
        return None
    if report.mean_price and report.filled == order.filled:
        return report.mean_price
    return report.price if report.units == order.filled else None


def _told_singly(order: HedgeOrder) -> Decimal:
    """The volume that fills have told of. A total may have run ahead of them, and they must not add to it."""
    is_plain = order.filled == order.reported and len(order.fills) < FILLS_REMEMBERED_MAX
    if is_plain and all(fill.units for fill in order.fills):
        return sum((fill.units or ZERO for fill in order.fills if fill.id != ASSUMED), ZERO)
    return order.reported


def _filled(order: HedgeOrder, report: OrderReport) -> HedgeOrder:
    total = report.filled or (_told_singly(order) + report.units if report.exec_id else report.units)
    order = _raised_to(order, total, report)
    return _remember(order, ProviderFill(report.exec_id, report.units if report.price else None, report.price or ZERO))


def _raised_to(order: HedgeOrder, total: Decimal, report: OrderReport) -> HedgeOrder:
    new = total - order.reported
    if new <= 0:
        return order
    if report.price and (new == report.units or not report.mean_price):
        value = new * report.price
    elif report.mean_price:
        value = new * report.mean_price if order.filled != order.reported else total * report.mean_price - order.value
    else:
        return order  # with no price there is nothing to book; the order stays open and is asked about
    return replace(order, filled=order.filled + new, value=order.value + value, reported=total)


def _stated(order: HedgeOrder, report: OrderReport, point: Decimal) -> HedgeOrder:
    if not (report.is_final and report.question == question_about(order)):
        return _raised_to(order, report.filled, report)
    # A mean price is rounded, so only a difference of a point or more is a correction.
    mean = report.mean_price
    if report.filled == order.filled and not (mean and abs(mean * order.filled - order.value) >= point * order.filled):
        return order
    return _overruled(order, report)


def _amended(order: HedgeOrder, report: OrderReport) -> HedgeOrder:
    named = next((fill for fill in order.fills if fill.id == report.refers_to), None)
    if not report.has_total and (named is None or named.units is None):
        named = _likeliest(order, report) if named is None else None
        report = _with_total(order, report)
    if named is None or named.units is None:
        if report.kind == "bust" and named is None:
            # Its fill may still be on the way, and must then find its volume counted already.
            order = replace(order, reported=max(order.reported, min(report.filled + report.units, order.slice.units)))
        order = _remember(_overruled(order, report), ProviderFill(report.refers_to, None))
        return _remember(order, ProviderFill(report.exec_id, None))
    units = ZERO if report.kind == "bust" else report.units or named.units
    price = report.price or named.price
    filled = order.filled + units - named.units
    if filled < 0 or (not named.units and units):  # a bust is final, even if an earlier correction arrives after it
        return order
    value = order.value + units * price - named.units * named.price if filled else ZERO
    others = tuple(fill for fill in order.fills if fill is not named)
    # A later amendment names either the fill or this one. Only one may carry the volume; the other falls to the totals.
    fills = (*others, ProviderFill(named.id, units, price))
    order = replace(order, filled=filled, value=value, reported=max(order.reported, filled), fills=fills)
    return _remember(order, ProviderFill(report.exec_id, None))


def _likeliest(order: HedgeOrder, report: OrderReport) -> ProviderFill | None:
    """For an amendment with neither totals nor an id that we know: the last fill of its size, best at its price."""
    alike = [fill for fill in reversed(order.fills) if fill.units and fill.units == report.units]
    return next((fill for fill in alike if fill.price == report.price), alike[0] if alike else None)


def _with_total(order: HedgeOrder, report: OrderReport) -> OrderReport:
    """The totals that an amendment would leave, if its fill was booked at the order's mean price."""
    if report.kind == "bust":
        return replace(report, filled=max(order.filled - (report.units or order.filled), ZERO))
    is_of_the_whole = report.units in (ZERO, order.filled)
    return replace(
        report, filled=order.filled, mean_price=report.mean_price or (report.price if is_of_the_whole else None)
    )


def _overruled(order: HedgeOrder, report: OrderReport) -> HedgeOrder:
    mean = report.mean_price or (order.value / order.filled if order.filled else None)
    if report.filled and not mean:
        return order
    return replace(
        order,
        filled=report.filled,
        value=round(report.filled * (mean or ZERO), 18).normalize() + 0,
        reported=max(order.reported, report.filled),
        fills=tuple(ProviderFill(fill.id, None) for fill in order.fills),
    )


def _remember(order: HedgeOrder, fill: ProviderFill) -> HedgeOrder:
    if not fill.id or any(known.id == fill.id for known in order.fills):
        return order
    return replace(order, fills=(*order.fills[1 - FILLS_REMEMBERED_MAX :], fill))
