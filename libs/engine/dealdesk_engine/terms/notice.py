"""The notice that clients are owed before a term changes, and the letters that tell them."""

from collections.abc import Iterator
from typing import Any

from dealdesk_common.base.times import DAY, add_working_days, instant, moment_of
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.notional_tiers import tiers_in_words
from dealdesk_common.rules.patches import KeyPath, difference
from dealdesk_engine.journal import Step
from dealdesk_proto.events import Notice
from dealdesk_proto.terms import Terms

APPLIED_SUBJECT = "Terms have changed"

# No notice is owed for these. They follow the market from day to day, or change nothing for a client.
_WITHOUT_NOTICE = frozenset(
    {"description", "swap_long", "swap_short", "holidays", "spike_filter", "expires", "close_only", "halted", "retail"}
)


def instrument_key(path: KeyPath) -> tuple[str, str] | None:
    """The symbol (or "*") and the key, if the path leads to an instrument's term or a type's override of one."""
    match path:
        case ("instruments", symbol, key, *_) | ("types", _, "instruments", symbol, key, *_):
            return symbol, key
    return None


class NoticeRules:
    """The notice owed under the terms now in force. Only an account type that has accounts is owed any."""

    def __init__(self, step: Step) -> None:
        self._now, self._market = step.now, step.book.market
        self._types = sorted({account.type for account in step.book.accounts.values()})

    def earliest(self, after: Market) -> int:
        """The earliest time at which all of these terms may apply."""
        return self.earliest_for(list(self._changes(self._market, after)))

    def earliest_for(self, types: list[str]) -> int:
        market, earliest = self._market, self._now
        local = moment_of(self._now, market.zone)
        for name in types:
            terms = market.groups[name].terms
            earliest = max(earliest, self._now + terms.notice_days * DAY)
            if terms.notice_working_days:
                day = add_working_days(local.date(), terms.notice_working_days, market.terms.non_working_days)
                earliest = max(earliest, instant(day, market.zone, local.time()))
        return earliest

    def types_owed(self, path: KeyPath, after: Terms) -> list[str]:
        """The account types that are owed notice of a change to one key, given the new terms `after`."""
        own = [name for name in self._types if path[0] == "instruments" or path[:2] == ("types", name)]
        found = instrument_key(path)
        if found is None:
            is_a_term = path[0] == "types" and len(path) > 2 and path[2] != "instruments"
            return own if is_a_term and path[2] not in _WITHOUT_NOTICE else []
        symbol, key = found
        both = (self._market.terms, after)
        if key in _WITHOUT_NOTICE or not (symbol == "*" or all(symbol in terms.instruments for terms in both)):
            return []

        def is_shielded(name: str) -> bool:
            overrides = (terms.types[name].instruments for terms in both if name in terms.types)
            return all(key in each.get("*", {}) or key in each.get(symbol, {}) for each in overrides)

        return [name for name in own if path[0] == "types" or not is_shielded(name)]

    def of_change(self, before: Market, after: Market, effective: int | None = None) -> Notice | None:
        """The letter that announces a change. Without `effective`, the change has just applied."""
        subject = APPLIED_SUBJECT
        if effective is not None:
            subject = f"Terms change on {moment_of(effective, after.zone):%Y-%m-%d %H:%M}"
        return _letter(subject, self._changes(before, after))

    def of_withdrawal(self, keys: dict[KeyPath, Any]) -> Notice | None:
        """The letter that tells clients that these announced changes are called off."""
        lines: dict[str, list[str]] = {}
        for path, value in keys.items():
            found = instrument_key(path)
            words = " ".join(found) if found else " ".join(path[2:])
            for name in self.types_owed(path, self._market.terms):
                lines.setdefault(name, []).append(f"{words}: the change to {_shown(value)} is called off")
        return _letter("A change of terms is called off", lines)

    def _changes(self, before: Market, after: Market) -> dict[str, list[str]]:
        """Describes the changes in words, for each account type."""
        changes = {}
        for name in self._types:
            old, new = before.groups[name], after.groups[name]
            lines = [*_lines("", old.terms, new.terms)]
            for symbol in sorted(old.specs.keys() & new.specs.keys()):
                lines += _lines(f"{symbol} ", old.specs[symbol].instrument, new.specs[symbol].instrument)
            if lines:
                changes[name] = lines
        return changes


def _lines(prefix: str, old: Any, new: Any) -> Iterator[str]:
    for key, value in difference(old, new).items() if old != new else ():
        if key not in _WITHOUT_NOTICE and key != "instruments" and getattr(old, key) != getattr(new, key):
            words = tiers_in_words(new.leverage_by_notional) if key == "leverage_by_notional" else _shown(value)
            yield f"{prefix}{key}: {words}"


def _shown(value: Any) -> str:
    return "not set" if value is None else str(value)


def _letter(subject: str, lines: dict[str, list[str]]) -> Notice | None:
    parts = [f"{name} accounts:\n" + "\n".join(each) for name, each in sorted(lines.items())]
    return Notice("terms", subject, "\n\n".join(parts)) if parts else None
