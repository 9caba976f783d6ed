"""The keys of desk.toml, each with the docstring below its field."""

from collections.abc import Iterator

from msgspec import inspect as kinds

from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import SessionSettings
from scripts.reference.writing import default_in_words, field_docstrings, kind_in_words, page_of, table

INTRODUCTION = """These are the keys of `desk.toml`. A change takes effect when the services next start. Paths count
from the folder of that file. [Configure a desk](../guides/configure-a-desk.md) explains the files and the ports.

An environment variable overrides a key: `DEALDESK_BASE_PORT`, or inside a table `DEALDESK_MAIL__PASSWORD`. With `_FILE`
at the end of its name, the variable names a file that holds the value, which is the way to pass a secret."""
SESSIONS = "The tables `prices`, `orders` and `drop_copy` of a provider all take these keys."


def page() -> str:
    sessions = ["## A provider's sessions", SESSIONS, _keys(kinds.type_info(SessionSettings))]
    sections = _sections(kinds.type_info(Settings), "")
    return page_of("Settings", "dealdesk_common/settings", INTRODUCTION, *sections, *sessions)


def _sections(section: kinds.StructType, path: str) -> Iterator[str]:
    if section.cls is SessionSettings:
        return
    yield f"## `[{path}]`" if path else "## At the top of the file"
    if issubclass(section.cls, SessionSettings):
        yield "It takes [the keys of every session](#a-providers-sessions), and these."
    yield _keys(section)
    for field in section.fields:
        if inner := _table_in(field.type):
            name = f"{field.name}.NAME" if isinstance(field.type, kinds.DictType) else field.name
            yield from _sections(inner, f"{path}.{name}".lstrip("."))


def _table_in(kind: kinds.Type) -> kinds.StructType | None:
    inside = getattr(kind, "types", None) or [getattr(kind, "value_type", kind)]
    return next((each for each in inside if isinstance(each, kinds.StructType)), None)


def _keys(section: kinds.StructType) -> str:
    """A key with no docstring raises KeyError, so that none goes undescribed."""
    meanings, own = field_docstrings(section.cls), section.cls.__annotations__
    fields = [
        each for each in section.fields if each.name in own and each.name != "source" and not _table_in(each.type)
    ]
    rows = [(f"`{f.name}`", kind_in_words(f.type), default_in_words(f), meanings[f.name]) for f in fields]
    return table(("Key", "Takes", "Default", "Meaning"), rows)
