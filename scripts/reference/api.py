"""Every route of the back office, from its OpenAPI description."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from dealdesk_back_office.app import make_app
from dealdesk_back_office.office import Office
from dealdesk_common.settings.desk import Settings
from scripts.reference.writing import page_of, paragraphs, prose

INTRODUCTION = """These are the routes of the back office. [The API](api.md) explains logins, idempotency keys, errors
and the stream. A running desk gives the full schemas at `/openapi.json`. A required field is shown in bold."""


def page() -> str:
    with TemporaryDirectory() as folder:
        described = make_app(Office(Settings(data=Path(folder)))).openapi()
    by_subject: dict[str, list[str]] = defaultdict(list)
    for path, methods in described["paths"].items():
        for method, route in methods.items():
            subject = route.get("tags", ["public"])[0].capitalize()
            by_subject[subject] += _described(f"{method.upper()} {path}", route, described["components"]["schemas"])
    sections = (part for subject, parts in by_subject.items() for part in (f"## {subject}", *parts))
    return page_of("Routes", "the back office's routes", INTRODUCTION, *sections)


def _described(name: str, route: dict[str, Any], schemas: dict[str, Any]) -> Iterator[str]:
    yield f"### `{name}`"
    yield paragraphs(route.get("description") or route["summary"].capitalize() + ".")
    lines = []
    for place, label in (("query", "Query"), ("header", "Header")):
        given = [each for each in route.get("parameters", ()) if each["in"] == place]
        if given:
            lines.append(f"- {label}: {', '.join(_field(each['name'], each, each['required']) for each in given)}")
    for media, body in route.get("requestBody", {}).get("content", {}).items():
        choices = body["schema"].get("anyOf") or body["schema"].get("oneOf") or [body["schema"]]
        for schema in (schemas[each["$ref"].rpartition("/")[2]] for each in choices if "$ref" in each):
            required = schema.get("required", ())
            fields = (_field(key, each, key in required) for key, each in schema.get("properties", {}).items())
            lines.append(f"- Body: {', '.join(fields)}")
        if media != "application/json":
            lines.append(f"- Body: `{media}`")
    yield "\n".join(lines)


def _field(name: str, schema: dict[str, Any], is_required: bool) -> str:
    words = prose(schema.get("description", "")).rstrip(".") or " or ".join(map(str, schema.get("enum", ())))
    return (f"**`{name}`**" if is_required else f"`{name}`") + (f" ({words})" if words else "")
