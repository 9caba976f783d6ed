"""The kinds of value that a call may hold, each with its bounds."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any

from fastapi import Path, Query
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, WrapValidator

from dealdesk_common.base.decimals import is_sane
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.time_input import maybe_time as maybe_time
from dealdesk_common.base.time_input import time_of as time_of
from dealdesk_common.rules import splits
from dealdesk_proto.values import ratio_of

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def _sane(number: Decimal) -> Decimal:
    if not is_sane(number):
        raise ValueError("out of range: under 10^15, with at most 18 decimals")
    return Decimal(format(number, "f")) if number else Decimal(0)


def _one_line(text: str) -> str:
    if _CONTROLS.search(text):
        raise ValueError("holds a line break or another control character")
    return text


def _lines(text: str) -> str:
    _one_line(re.sub(r"[\r\n\t]", "", text))
    return text


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return _sane(value) if isinstance(value, Decimal) else value


def _split_ratio(value: Any, as_number: Callable[[Any], Decimal]) -> Decimal:
    if not splits.is_fraction(value):
        return as_number(value)
    try:
        return splits.read_ratio(value)
    except InputError as error:
        raise ValueError(str(error)) from error


def _text(chars_max: int, chars_min: int = 0) -> StringConstraints:
    return StringConstraints(strip_whitespace=True, min_length=chars_min, max_length=chars_max)


Number = Annotated[Decimal, AfterValidator(_sane)]
SplitRatio = Annotated[Number, WrapValidator(_split_ratio)]
Whole = Annotated[int, Field(ge=0, le=2**62), BeforeValidator(_no_boolean)]
LeverageNumber = Annotated[Number, Field(ge=0), BeforeValidator(_no_boolean), AfterValidator(ratio_of)]
Line = Annotated[str, _text(200), AfterValidator(_one_line)]
Name = Annotated[str, _text(200, 1), AfterValidator(_one_line)]
CSV_BODY = {"requestBody": {"required": True, "content": {"text/csv": {"schema": {"type": "string"}}}}}

Why = Annotated[str, _text(500, 1), AfterValidator(_one_line), Field(description="Goes on the record")]
Text = Annotated[str, _text(10_000, 1), AfterValidator(_lines)]
When = Annotated[
    str,
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
    Field(max_length=40, description="Microseconds since 1970 UTC, or ISO 8601, in the platform's zone by default"),
]

InPath = Annotated[int, Path(ge=0, le=2**62)]
Limit = Annotated[int, Query(ge=1, le=1_000)]
Cursor = Annotated[str, Query(max_length=1_200, description="The `next` of the page before")]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Reasoned(Body):
    why: Why
