"""Writes the pages of docs/reference that come from the code. `make docs` runs it, and a test holds them current."""

from collections.abc import Callable

from dealdesk_fix_gateway import fields
from scripts.reference import api, client, commands, metrics, settings, terms

PAGES: dict[str, Callable[[], str]] = {
    "settings.md": settings.page,
    "terms.md": terms.page,
    "commands.md": commands.page,
    "fix-fields.md": fields.as_markdown,
    "routes.md": api.page,
    "python-client.md": client.page,
    "metrics.md": metrics.page,
}
