"""Compares the live terms with the terms file, and writes them out as a file that would change nothing.

The log has the file as the desk last took it, and that is what is compared. The file itself is read only to learn what
each account type extends, which values it confirms, and whether it has been saved since.
"""

import asyncio
import tomllib
from decimal import Decimal
from typing import Any

from dealdesk_back_office.errors import refusal
from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import iso
from dealdesk_common.rules.patches import leaves, patched
from dealdesk_common.runtime import clock
from dealdesk_common.settings.terms_export import as_toml, differences
from dealdesk_common.settings.terms_file import TermsFile, terms_from
from dealdesk_engine.terms import plausibility
from dealdesk_engine.terms.file_edits import patch_of
from dealdesk_engine.terms.news import when
from dealdesk_proto.events import Scheduled
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import Terms

_NOT_TAKEN = (
    "The terms file was saved with edits that the desk has not taken. If this lasts, they were refused, and the "
    "scheduler's log says why."
)


class TermsOnFile:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._file = TermsFile(office.settings.terms)
        self._reading = asyncio.Lock()
        self._saved: Terms | None = None
        self._fault = ""

    async def _read(self) -> None:
        async with self._reading:
            await asyncio.to_thread(self._load_if_saved)

    def _load_if_saved(self) -> None:
        if self._file.was_saved():
            try:
                self._saved, self._fault = self._file.load(), ""
            except InputError as error:
                self._saved, self._fault = None, f"The terms file cannot be loaded as it is now: {error}"

    def _waiting(self) -> list[Scheduled]:
        """The file's edits that wait for their notice, earliest first."""
        scheduled = self._office.state.facts.scheduled.values()
        return sorted((each for each in scheduled if each.is_from_file), key=lambda each: each.effective)

    async def parents(self) -> dict[str, Any]:
        await self._read()
        return {name: {"name": parent, "terms": terms} for name, (parent, terms) in self._file.parents.items()}

    async def compare(self) -> dict[str, Any]:
        await self._read()
        facts = self._office.state.facts
        live, filed = facts.terms, facts.filed or facts.terms
        due = {path: each.effective for each in self._waiting() for path in leaves(patch_of(each))}
        found = await asyncio.to_thread(lambda: list(differences(live, filed)))
        return {
            "items": [
                {"path": path, "live": ours, "file": theirs, "effective": due.get(path)} for path, ours, theirs in found
            ],
            "warning": self._fault or (_NOT_TAKEN if self._saved != filed else None),
        }

    async def export(self) -> str:
        await self._read()
        state = self._office.state
        market, waiting = state.market, self._waiting()
        comments = [f"The live terms at {iso(clock.now(), market.zone)}. A term that is not here has its default."]
        confirm = list(self._file.confirmed)
        # A file without the edits that are waiting would call them off.
        for each in waiting:
            after = market.under(patched(market.terms, patch_of(each)))
            confirm += [doubt.name for doubt in plausibility.of_terms(market, after, each.effective)]
            market = after
            comments.append(
                f"It also has the edits of the file that take effect on {when(each.effective, market.zone)}."
            )
        return await asyncio.to_thread(_checked_file, market.terms, comments, list(dict.fromkeys(confirm)))


def _checked_file(terms: Terms, comments: list[str], confirm: list[str]) -> str:
    """A file is held to more checks than a dealer's change is, or than the terms of an older release were."""
    text = as_toml(terms, comments, confirm)
    try:
        terms_from(tomllib.loads(text, parse_float=Decimal))
    except InputError as error:
        raise refusal(Reason.INVALID_TERMS, f"a terms file may not say this, so change it first: {error}") from error
    return text
