"""Works out which edits of the terms file are not yet in force, and when each may apply.

It compares three things, key by key: the file as it is now, the file as it was last recorded, and the earlier edits
that are still scheduled. A key that the file did not change is left alone, since a dealer may have set it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.typed import plain
from dealdesk_common.rules.holiday_edits import LISTS_OF_DAYS, with_file_edit
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.patches import KeyPath, difference, is_same, leaves, nested, value_at
from dealdesk_common.state.shard import Facts
from dealdesk_engine.terms.notice import NoticeRules, instrument_key
from dealdesk_proto.events import Scheduled
from dealdesk_proto.office import ChangeTerms
from dealdesk_proto.terms import Patch, Terms

# A figure must not apply before the key that gives it its unit.
_SWAPS = ("swap_long", "swap_short")
_UNIT_KEYS = {
    **dict.fromkeys(_SWAPS, ("swap_mode", "digits")),
    **dict.fromkeys(("spike_filter", "markup", "stops_level", "freeze_level", "fixed_spread"), ("digits",)),
}


@dataclass
class Edit:
    path: KeyPath
    value: Any
    replaces: dict[KeyPath, Any]  # what the file said here before; empty if the log does not tell
    announced: int = 0  # the time that it is scheduled for already, if it is
    effective: int = 0  # set once the notice is known


class FileEdits:
    def __init__(self, facts: Facts, file: Terms) -> None:
        self._in_force, self._file = plain(facts.terms), plain(file)
        self._filed = plain(facts.filed) if facts.filed else self._in_force
        self.scheduled = sorted((s for s in facts.scheduled.values() if s.is_from_file), key=lambda s: s.effective)
        self.withdrawn: dict[KeyPath, Any] = {}  # keys that were scheduled, with values that the file no longer has
        edits: dict[KeyPath, Edit] = {}
        replaced: dict[KeyPath, Any] = {}
        for scheduled in self.scheduled:
            replaced |= leaves(scheduled.replaces)
            for path, value in self._keys_of(scheduled):
                if self._is_wanted(scheduled, path, value):
                    edits[path] = Edit(path, value, _only(replaced, path), scheduled.effective)
                else:
                    self.withdrawn[path] = value
        for path, value in self._keys(difference(self._filed, self._file), self._filed):
            is_undone = path in replaced and is_same(value, replaced[path])
            if not (path in edits or is_undone):
                edits[path] = Edit(path, value, _only(replaced, path) or {path: value_at(self._filed, path)})
        self.edits = [edit for edit in edits.values() if not is_same(edit.value, value_at(self._in_force, edit.path))]

    def still_wanted(self, scheduled: Scheduled) -> Patch:
        """The part of a scheduled edit that the file still says."""
        return self._patch({p: value for p, value in self._keys_of(scheduled) if self._is_wanted(scheduled, p, value)})

    def patch_until(self, time: int) -> Patch:
        return self._patch({edit.path: self._value_of(edit) for edit in self.edits if edit.effective <= time})

    def _value_of(self, edit: Edit) -> Any:
        """An edit of the file's holidays leaves alone the days that a dealer has added or removed."""
        if edit.path[-1] not in LISTS_OF_DAYS or edit.path[0] == "types":
            return edit.value
        lists = value_at(self._in_force, edit.path), value_at(self._filed, edit.path), edit.value
        return with_file_edit(*lists) if all(isinstance(days, list) for days in lists) else edit.value

    def set_times(self, rules: NoticeRules, after: Terms) -> None:
        """Each key waits for its own notice, and one that is waiting already keeps its time."""
        earliest: dict[tuple[str, ...], int] = {}
        for edit in self.edits:
            types = rules.types_owed(edit.path, after)
            if tuple(types) not in earliest:
                earliest[tuple(types)] = rules.earliest_for(types)
            edit.effective = edit.announced if types and edit.announced else earliest[tuple(types)]
        self._wait_for_units()

    def stages(self, market_after: Callable[[Patch], Market]) -> Iterator[tuple[int, Market]]:
        """Yields the terms as of each time that they change. A key that is invalid without a later one waits for it."""
        time = -1
        while times := sorted({edit.effective for edit in self.edits if edit.effective > time}):
            try:
                market = market_after(self.patch_until(times[0]))
            except InputError:
                if len(times) == 1:
                    raise
                self._put_off(times[0], times[1])
            else:
                time = times[0]
                yield time, market

    def _put_off(self, time: int, until: int) -> None:
        """Postpones the keys that probably made the terms invalid.

        The suspects are keys of the same instrument or type as a later edit. A swap is never the cause.
        """
        due = [edit for edit in self.edits if edit.effective == time]
        later = {edit.path[:2] for edit in self.edits if edit.effective > time}
        suspects = [edit for edit in due if edit.path[-1] not in _SWAPS]
        for edit in [edit for edit in suspects if edit.path[:2] in later] or suspects or due:
            edit.effective = until
        self._wait_for_units()

    def _wait_for_units(self) -> None:
        keyed = [(edit, *found) for edit in self.edits if (found := instrument_key(edit.path))]
        latest: dict[tuple[str | None, str], int] = {}  # None stands for any symbol
        for edit, symbol, key in keyed:
            for name in (symbol, None):
                latest[name, key] = max(latest.get((name, key), 0), edit.effective)
        for edit, symbol, key in keyed:
            if symbol == "*" or symbol in self._in_force["instruments"]:
                names = (None,) if symbol == "*" else (symbol, "*")
                units = (latest.get((name, unit), 0) for name in names for unit in _UNIT_KEYS.get(key, ()))
                edit.effective = max(edit.effective, max(units, default=0))

    def _keys_of(self, scheduled: Scheduled) -> Iterator[tuple[KeyPath, Any]]:
        return self._keys(patch_of(scheduled), self._in_force)

    def _keys(self, patch: Patch, before: Patch) -> Iterator[tuple[KeyPath, Any]]:
        """Yields a patch's keys. Removing a table of overrides counts as removing each key in it."""
        for path, value in leaves(patch).items():
            is_table = _is_overrides(path) and (path[3] == "*" or path[3] in self._file["instruments"])
            if is_table and value is None and (table := value_at(before, path)):
                yield from (((*path, key), None) for key in table)
            else:
                yield path, value

    def _is_wanted(self, scheduled: Scheduled, path: KeyPath, value: Any) -> bool:
        if path[0] in ("instruments", "types") and len(path) > 2:
            in_file = value_at(self._file, path[:2])
            if in_file is None:
                return False
            # A stray key must not bring back an instrument or type that a dealer has since removed.
            is_whole = in_file.keys() <= value_at(patch_of(scheduled), path[:2]).keys()
            if value_at(self._in_force, path[:2]) is None and not is_whole:
                return False
        return is_same(value, value_at(self._file, path))

    def _patch(self, keys: dict[KeyPath, Any]) -> Patch:
        """Builds a patch from keys. Removing the last key of a table of overrides removes the table too."""
        patch = nested(keys)
        for path in {path[:4] for path in keys if _is_overrides(path[:4]) and len(path) > 4}:
            left = (value_at(self._in_force, path) or {}) | value_at(patch, path)
            if all(value is None for value in left.values()):
                value_at(patch, path[:3])[path[3]] = None
        return patch


def patch_of(scheduled: Scheduled) -> Patch:
    return scheduled.change.patch if isinstance(scheduled.change, ChangeTerms) else {}


def _only(keys: dict[KeyPath, Any], path: KeyPath) -> dict[KeyPath, Any]:
    return {path: keys[path]} if path in keys else {}


def _is_overrides(path: KeyPath) -> bool:
    return len(path) == 4 and path[0] == "types" and path[2] == "instruments"
