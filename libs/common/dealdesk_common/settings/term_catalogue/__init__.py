"""Describes every term: its group, label, unit, help and trading rules, with its kind, choices and default.

The words are written in this package, and everything else is read from the structs of `dealdesk_proto.terms`. The
console's forms and the manual's reference of terms are both made from `sections()`.
"""

from functools import cache
from typing import Any, Literal, get_args, get_type_hints

from msgspec import NODEFAULT, Struct
from msgspec import inspect as types

from dealdesk_common.base.typed import plain
from dealdesk_common.settings.term_catalogue import account_type, desk, instrument
from dealdesk_common.settings.term_catalogue.words import Groups, Words
from dealdesk_proto import terms as t

Kind = Literal["text", "whole", "number", "flag", "choice", "date", "time", "datetime", "record", "overrides"]
Shape = Literal["one", "list", "table"]

WORDS: dict[type, Groups] = {
    t.Terms: desk.DESK,
    t.Hedging: desk.HEDGING,
    t.HedgeRule: desk.HEDGE_RULE,
    t.Dealing: desk.DEALING,
    t.DealingRule: desk.DEALING_RULE,
    t.Instrument: instrument.INSTRUMENT,
    t.Holiday: instrument.HOLIDAY,
    t.SpikeFilter: instrument.SPIKE_FILTER,
    t.NotionalTier: instrument.NOTIONAL_TIER,
    t.AccountType: account_type.ACCOUNT_TYPE,
    t.LeverageTier: account_type.LEVERAGE_TIER,
}
_KINDS: dict[type, Kind] = {
    types.StrType: "text",
    types.IntType: "whole",
    types.DecimalType: "number",
    types.BoolType: "flag",
    types.LiteralType: "choice",
    types.DateType: "date",
    types.TimeType: "time",
    types.DateTimeType: "datetime",
    types.StructType: "record",
    types.DictType: "overrides",
}


class Term(Struct, frozen=True, kw_only=True):
    key: str
    group: str
    label: str
    unit: str
    help: str
    rules: tuple[str, ...]
    shape: Shape  # one value of its kind, a list of them, or a table of them by name
    kind: Kind  # a "record" has `parts`, and "overrides" are keys of an instrument
    choices: tuple[str, ...]
    minimum: int | None
    maximum: int | None
    is_required: bool
    default: Any  # a plain JSON value; None if the term is required or may be unset
    unset: str  # what it means to leave it out, where `default` does not say
    names: str  # what a list's items or a table's keys name, if anything
    parts: "tuple[Term, ...]"


class Section(Struct, frozen=True):
    name: str
    title: str
    table: str  # its heading in terms.toml; empty for the top of the file
    terms: tuple[Term, ...]  # a group's terms stand together


@cache
def sections() -> tuple[Section, ...]:
    return (
        Section("desk", "The whole desk", "", terms_of(t.Terms)),
        Section("instrument", "Instruments", "instruments.SYMBOL", terms_of(t.Instrument)),
        Section("type", "Account types", "types.NAME", terms_of(t.AccountType)),
        Section("hedging", "Hedging", "hedging", terms_of(t.Hedging)),
        Section("dealing", "Dealing by hand", "dealing", terms_of(t.Dealing)),
    )


def terms_of(struct: type) -> tuple[Term, ...]:
    info = types.type_info(struct)
    assert isinstance(info, types.StructType)
    fields = {field.name: field for field in info.fields}
    hints = get_type_hints(struct)
    return tuple(
        _term(fields[key], hints[key], group, words)
        for group, entries in WORDS[struct].items()
        for key, words in entries.items()
    )


def _term(field: types.Field, hint: Any, group: str, words: Words) -> Term:
    members = _members(field.type)
    shape: Shape = "one"
    if isinstance(members[0], types.CollectionType):
        shape, members = "list", _members(members[0].item_type)
    elif isinstance(members[0], types.DictType):
        shape, members = "table", _members(members[0].value_type)
    # A leverage is a bounded whole number or a fraction, so its bounds are the first member's and its kind the last's.
    first, last = members[0], members[-1]
    default = field.default if field.default_factory is NODEFAULT else field.default_factory()
    return Term(
        key=field.name,
        group=group,
        label=words.label,
        unit=words.unit,
        help=words.help,
        rules=tuple(words.rules.split()),
        shape=shape,
        kind=_KINDS[type(last)],
        choices=_choices(hint),
        minimum=first.ge if isinstance(first, types.IntType) else None,
        maximum=first.le if isinstance(first, types.IntType) else None,
        is_required=field.required,
        default=None if field.required else plain(default),
        unset=words.unset,
        names=words.names,
        parts=terms_of(last.cls) if isinstance(last, types.StructType) else (),
    )


def _members(kind: types.Type) -> list[types.Type]:
    """The types that a value may have, apart from None."""
    if isinstance(kind, types.UnionType):
        return [member for member in kind.types if not isinstance(member, types.NoneType)]
    return [kind]


def _choices(hint: Any) -> tuple[str, ...]:
    """The fixed words in the order in which they are declared. msgspec would sort them."""
    return (hint,) if isinstance(hint, str) else tuple(word for inner in get_args(hint) for word in _choices(inner))
