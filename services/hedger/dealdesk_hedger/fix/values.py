"""Single fields of a provider's messages."""

from decimal import Decimal

from dealdesk_common.fix import text as fix
from dealdesk_proto.values import ZERO

TEXT_MAX = 200


class UnreadableReportError(ValueError):
    pass


def text_in(fields: fix.Fields, tag: int = 58) -> str:
    return fix.clean(fields.get(tag, "")[:TEXT_MAX])


def id_in(fields: fix.Fields, tag: int) -> str:
    """Empty for the words that stand in a required field which has no value."""
    found = text_in(fields, tag)
    return "" if found.upper() in ("0", "NONE", "N/A", "[N/A]", "UNKNOWN") else found


def number_in(fields: fix.Fields, tag: int) -> Decimal:
    """0 if it is absent."""
    text = fields.get(tag)
    number = fix.decimal_of(text) if text else ZERO
    if number is None or number < 0:
        raise UnreadableReportError(f"tag {tag} is not a usable number")
    return number
