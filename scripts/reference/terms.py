"""The keys of terms.toml, from the catalogue that the console's forms use, and the bundled account types."""

import json
from collections.abc import Iterator

from dealdesk_common.settings.term_catalogue import Term, sections
from dealdesk_tools.cli.dealing.type_table import bundled, markdown_of
from scripts.reference.writing import page_of, table

INTRODUCTION = """These are the keys of `terms.toml`. An instrument's keys are also the columns of an
[instrument list](files.md#instrument-lists). Letters and numbers such as M5 name the
[trading rules](../concepts/trading-rules.md).
[Configure a desk](../guides/configure-a-desk.md#the-terms) shows a whole file."""
BUNDLED = """An account type of yours `extends` one of these. Seven are modelled on the published terms of five retail
brokers, and `esma` on the EU's retail CFD regime. Dealdesk is not affiliated with, or endorsed by, those brokers or
ESMA. The types are our reading of terms that may have changed since, and are no legal advice.

The files are in `libs/common/dealdesk_common/bundled/types/`, where "our choice" marks a value that the broker's terms
leave open. `dealdesk terms show` prints this table, and with `--terms FILE` your own. Levels are in percent, claims'
deadlines are in working days, and `-` means that a term is not set.

When a release corrects a bundled type, a desk whose types extend it takes the correction as an edit of its terms file,
with the notice that N5 asks for. Until then, and for every deal before then, the terms in its log apply."""


_SHAPES = {"one": "", "list": "a list: ", "table": "a table: "}
_KINDS = {"flag": "true or false", "whole": "whole number", "record": "the keys below", "datetime": "date and time"}


def page() -> str:
    parts = [INTRODUCTION]
    for section in sections():
        place = f"under `[{section.table}]`" if section.table else "at the top of the file"
        parts += [f"## {section.title}", f"These keys stand {place}."]
        groups = dict.fromkeys(term.group for term in section.terms)
        for group in groups:
            rows = (row for term in section.terms if term.group == group for row in _rows(term))
            parts += [f"### {group}" if len(groups) > 1 else "", table(("Key", "Takes", "Default", "Meaning"), rows)]
    parts += ["## The bundled account types", BUNDLED, markdown_of(bundled()).strip()]
    return page_of("Terms", "dealdesk_common/settings/term_catalogue", *parts)


def _rows(term: Term, within: str = "") -> Iterator[tuple[str, ...]]:
    takes = ", ".join(f"`{choice}`" for choice in term.choices) or term.unit or _KINDS.get(term.kind, term.kind)
    rules = f" See {', '.join(term.rules)}." if term.rules else ""
    yield f"`{within}{term.key}`", _SHAPES[term.shape] + takes, _default(term), term.help + rules
    for part in term.parts:
        yield from _rows(part, f"{term.key}.")


def _default(term: Term) -> str:
    if term.is_required:
        return "required"
    if term.default in (None, "", [], {}):
        return term.unset
    return f"`{term.default if isinstance(term.default, str) else json.dumps(term.default)}`"
