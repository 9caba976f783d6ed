"""One provider's levels in one instrument, exactly as it has stated them.

Snapshots, increments and mass quotes all feed the one book, though they need not name its levels alike. A level that
the changes cannot name could never be moved or deleted, so it goes when they first speak of its side. That may cost
depth for a moment, where keeping it would leave a price that the provider no longer gives.
"""

from dataclasses import dataclass
from decimal import Decimal
from operator import attrgetter

from dealdesk_proto.prices import Level
from dealdesk_quote_gateway.updates import BookSide, Entry, Naming, Skimmed, Update

LEVELS_MAX = 500  # on each side; beyond that the worst is forgotten

_PRICE, _PLACE = attrgetter("price"), attrgetter("place")


@dataclass(slots=True)
class _Row:
    level: Level | None = None  # None holds a place that has no price to deal on
    key: str = ""
    quote_key: str = ""
    named_by: Naming | None = None  # the changes that can name it; None for a snapshot's

    def is_called(self, name: str) -> bool:
        return bool(name) and name in (self.key, self.quote_key)


class ProviderBook:
    def __init__(self, provider: str, depth: int = 0) -> None:
        """`depth` is how many levels we asked for; 0 is all."""
        self.has_changes = False  # since the last snapshot
        self._provider = provider
        self._places_max = depth or LEVELS_MAX
        self._sides: dict[BookSide, list[_Row]] = {"bid": [], "ask": []}
        self._in_place: set[BookSide] = set()  # the sides whose rows are in the provider's order
        self._naming: dict[BookSide, Naming] = {}  # of each side's last change
        self._first_place = 1  # some count from 0
        self._unread: Skimmed | None = None  # the last snapshot, until its levels are needed

    def holds(self, key: str) -> bool:
        self._read_in()
        return any(row.is_called(key) for rows in self._sides.values() for row in rows)

    def clear(self) -> None:
        self._sides, self._in_place, self._naming = {"bid": [], "ask": []}, set(), {}
        self.has_changes, self._unread = False, None

    def apply(self, update: Update) -> None:
        if skimmed := update.skimmed:
            self.has_changes, self._unread = False, skimmed
            if skimmed.counts_from_zero:
                self._first_place = 0
            return
        if 0 in map(_PLACE, update.entries):
            self._first_place = 0
        if update.is_whole:
            self._replace(update.entries)
            return
        self._read_in()
        for entry in update.entries:
            self.has_changes = True
            for side in self._sides_of(entry):
                if self._naming.get(side) != entry.naming:
                    self._go_over_to(entry.naming, side, update.entries)
                self._change(side, entry)

    def best(self, side: BookSide, count: int) -> tuple[Level, ...]:
        self._read_in()
        levels = [row.level for row in self._sides[side] if row.level]
        if self._naming.get(side) == "place":
            levels = _not_left_over(levels, side)
        levels.sort(key=_PRICE, reverse=side == "bid")
        return tuple(levels[:count])

    def top(self) -> list[Decimal]:
        return [level.price for side in self._sides for level in self.best(side, 1)]

    def _read_in(self) -> None:
        if self._unread:
            self._replace(self._unread.entries())

    def _replace(self, entries: list[Entry]) -> None:
        self.clear()
        if entries and None not in map(_PLACE, entries):
            entries = sorted(entries, key=_PLACE)
            self._in_place = {"bid", "ask"}
        for entry in entries:
            if entry.side:
                self._sides[entry.side].append(_Row(self._level(entry, None), entry.key, entry.quote_key))
        for side in self._sides:
            self._trim(side)

    def _sides_of(self, entry: Entry) -> list[BookSide]:
        if entry.side:
            return [entry.side]
        found = [side for side, rows in self._sides.items() if _named(rows, entry) is not None]
        # What we cannot find may be a level of a snapshot's that we know by no name.
        return found[:1] or (list(self._sides) if entry.removes else [])

    def _go_over_to(self, naming: Naming, side: BookSide, entries: list[Entry]) -> None:
        """Readies a side for changes that name its levels in another way than the last did."""
        self._naming[side] = naming
        rows = self._sides[side]
        if naming == "place":
            self._put_in_place(side)
        elif naming in ("id", "quote"):
            told = [entry for entry in entries if entry.naming == naming]
            is_shared = any(row.is_called(entry.key or entry.quote_key) for entry in told for row in rows)
            kept = [row for row in rows if (is_shared and (row.key or row.quote_key)) or _is_alike(row, naming, told)]
            if not kept and len(rows) == 1 and (heir := _first_of(side, told)) and not (heir.is_new or heir.removes):
                kept = [_Row(rows[0].level, heir.key, heir.quote_key)]  # a side's only level is the one that changes
            rows[:] = [_Row(row.level, row.key, row.quote_key, naming) for row in kept]

    def _put_in_place(self, side: BookSide) -> None:
        if side not in self._in_place:
            self._in_place.add(side)
            self._sides[side].sort(key=lambda row: _rank(row, side))

    def _change(self, side: BookSide, entry: Entry) -> None:
        rows = self._sides[side]
        place = None if entry.place is None else min(max(entry.place - self._first_place, 0), LEVELS_MAX)
        at = self._find(rows, entry, place)
        if entry.removes:
            if _is_vague(entry):
                rows.clear()
            elif at is not None:
                del rows[at]
            return
        if at is None and entry.side is None:
            return
        row = _Row() if at is None else rows.pop(at)
        row.level, row.named_by = self._level(entry, row.level), entry.naming
        row.key, row.quote_key = entry.key or row.key, entry.quote_key or row.quote_key
        if entry.naming == "top":
            rows[:] = [row]
        elif place is not None:
            self._put_in_place(side)
            rows += [_Row() for _ in range(place - len(rows))]
            rows.insert(place, row)
            del rows[self._places_max if entry.naming == "place" else LEVELS_MAX :]
        elif row.level:
            rows.append(row)
            self._in_place.discard(side)
            self._trim(side)

    def _find(self, rows: list[_Row], entry: Entry, place: int | None) -> int | None:
        if entry.naming == "top":
            return 0 if rows else None
        at = _named(rows, entry)
        if entry.naming == "place" and place is not None and entry.side:
            # A deleted level's price is surer than its place, which some count from before the message.
            is_there = place < len(rows) and (level := rows[place].level) and level.price == entry.price
            if entry.removes and at is not None and not is_there:
                return at
            return place if place < len(rows) and not entry.is_new else None
        if entry.naming == "price" and at is None and entry.side and not entry.is_new:
            same = [at for at, row in enumerate(rows) if entry.quote_key and row.quote_key == entry.quote_key]
            if len(same) == 1:
                return same[0]
            if len(rows) == 1 and not entry.removes:
                return 0
        return at

    def _level(self, entry: Entry, old: Level | None) -> Level | None:
        price, units = entry.price, entry.units
        if old:
            price = old.price if price is None else price
            units = old.units if units is None else units
        if price is None or entry.removes or entry.is_void:
            return None
        return Level(self._provider, price, units or None, entry.quote_id)

    def _trim(self, side: BookSide) -> None:
        rows = self._sides[side]
        if len(rows) > LEVELS_MAX:
            rows[:] = sorted(rows, key=lambda row: _rank(row, side))[:LEVELS_MAX]


def _named(rows: list[_Row], entry: Entry) -> int | None:
    """The row of the entry's name or, if it has none, of its price."""
    naming = entry.naming
    for at, row in enumerate(rows):
        if naming == "id":
            if (row.key or row.quote_key) == entry.key:
                return at
        elif row.is_called(entry.quote_key) if naming == "quote" else row.level and row.level.price == entry.price:
            return at
    return None


def _is_vague(deletion: Entry) -> bool:
    """It does not say which level it means, so none can be trusted."""
    if deletion.naming == "place":
        return deletion.side is None and deletion.price is None
    return deletion.naming == "top" or (deletion.naming == "price" and deletion.price is None)


def _is_alike(row: _Row, naming: Naming, told: list[Entry]) -> bool:
    """Whether changes that have named no level of ours could yet name this one."""
    if row.named_by == naming:
        return True
    if naming == "id":
        return bool(row.key)
    # A snapshot's 299 may be one price's own id. Only a small number is surely a level's.
    names = (row.quote_key or row.key, *[entry.quote_key for entry in told])
    return all(name.isdigit() and len(name) <= 2 for name in names)


def _first_of(side: BookSide, entries: list[Entry]) -> Entry | None:
    return next((entry for entry in entries if entry.side == side), None)


def _rank(row: _Row, side: BookSide) -> Decimal:
    """The least for the best."""
    if row.level is None:
        return Decimal("Infinity")
    return -row.level.price if side == "bid" else row.level.price


def _not_left_over(levels: list[Level], side: BookSide) -> list[Level]:
    """A level that is better than one in an earlier place has fallen off the provider's book without a word."""
    kept = levels[:1]
    for level in levels[1:]:
        if level.price <= kept[-1].price if side == "bid" else level.price >= kept[-1].price:
            kept.append(level)
    return kept
