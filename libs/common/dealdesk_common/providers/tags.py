"""Which tags go in each message to a provider: by its settings, its dictionary and what it has rejected. Pure."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TypeVar

from dealdesk_common.base.errors import InputError
from dealdesk_common.fix import text as fix
from dealdesk_common.fix.text import Fields, Pair
from dealdesk_common.providers.dictionary import AllowedTags
from dealdesk_common.settings.providers import SessionSettings

T = TypeVar("T")

# The messages that we send, each with the tags that it would mean something else without. Those are never left out on
# a dictionary's or a Reject's word: an order without 59, for one, would rest all day.
ESSENTIAL: dict[str, frozenset[int]] = {
    "A": frozenset({553, 554}),
    "V": frozenset({262, 263, 267, 269, 146, 55, 48}),
    "b": frozenset({117}),
    "D": frozenset({1, 11, 15, 18, 38, 40, 44, 48, 54, 55, 59, 110, 117}),
    "F": frozenset({11, 41}),
    "H": frozenset({11}),
    "AN": frozenset({710}),
    "AD": frozenset({568}),
}
# What we work out for each message, so that no setting can stand for it.
_OURS = frozenset({11, 37, 38, 40, 41, 44, 48, 54, 55, 59, 117, 146, 262, 263, 267, 269, 568, 710})
_LOGON = frozenset({98, 108, 141})
# A strict peer takes these only before the body.
_HEADER = frozenset({50, 57, 97, 115, 116, 128, 129, 142, 143, 144, 145, 347, 369})
_ENGINE = frozenset({8, 9, 10, 34, 35, 43, 49, 52, 56})
_TAG = re.compile(r"[1-9][0-9]{0,8}")

_MISSING = "1"  # SessionRejectReason
_UNKNOWN_TAG = ("0", "2", "3")
_SAYS_UNKNOWN = re.compile(r"not (defined|allowed|supported)|(undefined|invalid|unknown|unsupported) (tag|field)", re.I)
_SAYS_MISSING = re.compile(r"missing|required", re.I)
_NUMBER = re.compile(r"(?<![\w.])[0-9]{1,9}(?!\w|\.[0-9])")


def tag_faults(session: SessionSettings) -> Iterator[str]:
    """Each starts with its key."""
    tables = {"tags": session.tags, "logon_tags": session.logon_tags}
    for key, table in (tables | {f"message_tags.{kind}": t for kind, t in session.message_tags.items()}).items():
        for tag in table:
            if not _TAG.fullmatch(tag) or int(tag) in _ENGINE or (key not in tables and int(tag) in _OURS | _LOGON):
                yield f"{key}.{tag}: not the number of a tag that may be set"
    for key, kinds in (("message_tags", session.message_tags), ("without_tags", session.without_tags)):
        for kind in kinds:
            if _kind(kind) not in ESSENTIAL:
                yield f"{key}.{kind}: not a type of message that we send; those are {', '.join(ESSENTIAL)}"
    for kind, tags in _by_kind(session.without_tags).items():
        for number in sorted(set(tags) & (_ENGINE | _LOGON | ESSENTIAL.get(kind, frozenset()) & _OURS)):
            yield f"without_tags.{kind}: the message cannot do without {number}"


class TagRules:
    def __init__(self, session: SessionSettings, allowed: AllowedTags | None = None) -> None:
        """Raises InputError if the settings name a tag for one type of message, and the dictionary forbids it there."""
        self._allowed = allowed
        self._everywhere = _numbered(session.tags)
        self._by_kind = {kind: _numbered(tags) for kind, tags in _by_kind(session.message_tags).items()}
        self._by_kind["A"] = _numbered(session.logon_tags) | self._by_kind.get("A", {})
        self._without = _by_kind(session.without_tags)
        self._rejected: defaultdict[str, set[int]] = defaultdict(set)
        self._demanded: defaultdict[str, set[int]] = defaultdict(set)
        for kind, tags in self._by_kind.items():
            for tag in tags:
                if not self._is_allowed(kind, tag):
                    key = "logon_tags" if str(tag) in session.logon_tags else f"message_tags.{kind}"
                    raise InputError(f"{key}.{tag}: the provider's dictionary does not allow it in that message")

    def takes(self, kind: str) -> bool:
        return self._allowed is None or kind in self._allowed

    def body(self, kind: str, fields: list[Pair]) -> str:
        given = self._by_kind.get(kind, {})
        ours = {tag for tag, _ in fields}
        added = given if kind == "A" else self._everywhere | given
        # No tag is sent twice, so a setting replaces our own value.
        every = [(tag, value if tag in _OURS else added.get(tag, value)) for tag, value in fields]
        every += [(tag, value) for tag, value in added.items() if tag not in ours]
        every.sort(key=lambda field: field[0] not in _HEADER)
        return fix.body(*[field for field in every if self._is_sent(kind, field[0], field[0] in ours)])

    def learn(self, reject: Fields, sent: str) -> int | None:
        """Takes a Reject of the message `sent`. Gives the tag that is different from now on, if that may cure it."""
        fields = fix.parse(sent)
        kind, words, reason = fields.pop(35), reject.get(58, ""), reject.get(373)
        tag = fix.whole_of(reject.get(371))
        is_unknown = reason in _UNKNOWN_TAG or bool(_SAYS_UNKNOWN.search(words))
        if tag is None and is_unknown and len(named := fields.keys() & map(int, _NUMBER.findall(words))) == 1:
            tag = named.pop()
        if tag is None or kind not in ESSENTIAL:
            return None
        if tag not in fields:
            # It was the value that the provider disliked, for now it asks for the tag. That is not tried twice.
            if tag in self._rejected[kind] and (reason == _MISSING or _SAYS_MISSING.search(words)):
                self._demanded[kind].add(tag)
            return None
        # A tag that the provider knows may be a term of the deal, so an order is not sent without it.
        if tag in ESSENTIAL[kind] | self._demanded[kind] or reason == _MISSING or (kind == "D" and not is_unknown):
            return None
        self._rejected[kind].add(tag)
        return tag

    def _is_sent(self, kind: str, tag: int, is_ours: bool) -> bool:
        if tag in self._without.get(kind, ()):
            return False
        if is_ours and tag in ESSENTIAL.get(kind, ()):
            return True
        return self._is_allowed(kind, tag) and (tag not in self._rejected[kind] or tag in self._demanded[kind])

    def _is_allowed(self, kind: str, tag: int) -> bool:
        return self._allowed is None or kind not in self._allowed or tag in self._allowed[kind]


def _numbered(tags: Mapping[str, str]) -> dict[int, str]:
    return {int(tag): value for tag, value in tags.items()}


def _kind(key: str) -> str:
    """A key that is set through the environment arrives in lower case."""
    return key if key in ESSENTIAL else key.upper()


def _by_kind(table: Mapping[str, T]) -> dict[str, T]:
    return {_kind(key): value for key, value in table.items()}
