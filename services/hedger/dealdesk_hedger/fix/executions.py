"""Reads an ExecutionReport of FIX 4.2, 4.3 or 4.4. Providers mix the versions' ways, so all are read on any session."""

from decimal import Decimal

from dealdesk_common.fix import text as fix
from dealdesk_hedger.fix.values import id_in, number_in, text_in
from dealdesk_proto import provider_orders as m
from dealdesk_proto.values import ZERO

_BY_TRANS_TYPE: dict[str, m.ReportKind] = {"1": "bust", "2": "correction", "3": "state"}
_BY_EXEC_TYPE: dict[str, m.ReportKind] = {"F": "fill", "1": "fill", "2": "fill", "G": "correction", "H": "bust"}
_FINAL = frozenset("2348C")  # filled, done for the day, cancelled, rejected, expired
_FILLED, _PART_FILLED, _REJECTED = "2", "1", "8"
_UNKNOWN_ORDER, _DUPLICATE_ORDER = "5", "6"


def is_status_answer(fields: fix.Fields) -> bool:
    return fields.get(150) == "I" or fields.get(20) == "3" or 790 in fields


def kind_of(fields: fix.Fields) -> m.ReportKind:
    """ExecTransType comes first: a bust in 4.2 has the ExecType of the fill that it undoes."""
    if kind := _BY_TRANS_TYPE.get(fields.get(20, "")):
        return kind
    if not fields.get(150):
        return "fill" if number_in(fields, 32) else "state"
    return _BY_EXEC_TYPE.get(fields[150], "state")


def ids_of(fields: fix.Fields, kind: str) -> tuple[str, str]:
    """Its own ExecID, and that of the fill which it amends."""
    own, amended = id_in(fields, 17), id_in(fields, 19)
    if kind in ("bust", "correction") and own and amended in ("", own):
        # Some give an amendment the id of its fill. It must not pass for that fill, told twice.
        return f"{own}/{kind}/{text_in(fields, 32)}/{text_in(fields, 31)}", own
    return own, amended


def report_of(fields: fix.Fields, order: str, contract: Decimal, ordered: Decimal, question: str) -> m.FromProvider:
    """`contract` is the units in a quantity of 1. `ordered` is the order's units, or 0 if they are not known."""
    kind, status = kind_of(fields), fields.get(39) or fields.get(150, "")
    units, mean = number_in(fields, 32) * contract, number_in(fields, 6) or None
    total = _total(fields, kind, status, contract, ordered)
    if kind == "state" and not total and _denies_the_order(fields, status):
        return m.OrderReport(order, "not_found", True, text=text_in(fields))
    is_final = status in _FINAL and fields.get(103) != _DUPLICATE_ORDER
    # An end that hides its fills would pass for a refusal, and the order would go elsewhere too.
    if total is None and status == _FILLED and kind in ("state", "fill"):
        is_final = False
    elif not total and is_final and kind == "state" and mean and not fields.get(14):
        return m.Rejected("status", order, "not_live", "")
    price = number_in(fields, 31) or None
    return m.OrderReport(
        order,
        kind,
        is_final,
        total or ZERO,
        mean,
        units,
        price,
        *ids_of(fields, kind),
        "" if total is None else text_in(fields, 790) or question,  # only a stated total may overrule ours
        text_in(fields),
        _commission(fields, units, price) if kind == "fill" else None,
        text_in(fields, 479) if kind == "fill" else "",
        has_total=total is not None,
    )


def _total(fields: fix.Fields, kind: m.ReportKind, status: str, contract: Decimal, ordered: Decimal) -> Decimal | None:
    """CumQty, or what the other fields show it to be."""
    stated = number_in(fields, 14) * contract
    if stated or kind in ("bust", "correction") or status not in (_FILLED, _PART_FILLED):
        return stated if fields.get(14) else None
    if kind == "fill" and number_in(fields, 32):
        return None  # the fills are added up
    whole = number_in(fields, 38) * contract or ordered
    if status == _FILLED:
        return whole or None
    left = number_in(fields, 151) * contract
    return whole - left if 0 < left < whole else None


def _denies_the_order(fields: fix.Fields, status: str) -> bool:
    """Of an order that did fill, such an answer means that the provider has forgotten it, and is no bust."""
    if status == _REJECTED and fields.get(103) == _UNKNOWN_ORDER:
        return True
    has_no_id = 37 in fields and not id_in(fields, 37)
    return is_status_answer(fields) and (status == _REJECTED or (has_no_id and status in _FINAL))


def _commission(fields: fix.Fields, units: Decimal, price: Decimal | None) -> Decimal | None:
    """A commission that cannot be read must not cost the fill."""
    amount, basis = fix.decimal_of(fields.get(12)), fields.get(13, "3")
    if amount is None or basis == "3":
        return amount
    if basis == "1":
        return amount * number_in(fields, 32)
    return amount * units * price / 100 if basis == "2" and price else None
