"""Every route can be reached from a page, so that the staff never need a shell.

The pages' modules are read as text, from the console's first module through its imports. A route counts if one of them
writes out its path and uses its method. The browser tests show that the calls work.
"""

import re

import pytest

from dealdesk_back_office.app import _ROUTES
from dealdesk_back_office.web import STATIC

NEED_NO_PAGE = {
    "GET /prices": "the pages get prices from the stream",
    "GET /dealer-queue": "the console gets the queue from the stream",
    "GET /instruments/{symbol}": "the pages hold the whole list",
    "GET /tickets/{ticket}/chart.svg": "the pages draw the same ticks themselves",
    "GET /accounts/{number}/records/{seq}/chart.svg": "the pages draw the same ticks themselves",
}

ANY = "\0"  # stands for a ${...} in a template
_IMPORT = re.compile(r'(?:from |import\()"(\.[^"]+)"')
_PATH = re.compile(
    r'(?:\b(?P<helper>get|post|patch)\(|"(?P<method>[A-Z]{3,6})",)?\s*(?:withQuery\()?["`](?P<path>[/\0][^"`\s?]*)'
)
_METHOD = re.compile(r'\b(get|post|patch)\(|"(GET|POST|PATCH|PUT|DELETE)"')


def modules_from(*names):
    found, waiting = {}, [STATIC / name for name in names]
    while waiting:
        if (path := waiting.pop().resolve()) not in found:
            found[path] = path.read_text()
            waiting += (path.parent / name for name in _IMPORT.findall(found[path]))
    return list(found.values())


class Module:
    def __init__(self, text):
        text = re.sub(r"\$\{(?!withQuery)[^{}]*\}", ANY, re.sub(r"(?m)^\s*(//|/?\*).*", "", text))
        self._words = set(re.findall(r'"([\w-]+)"', text))
        # A path that is kept in a variable may go with any method that the module uses. A list or a link reads.
        methods = {(helper or method).upper() for helper, method in _METHOD.findall(text)} | {"GET"}
        written = [
            (method, path.removeprefix("/api"))
            for helper, named, path in _PATH.findall(text)
            for method in ({(helper or named).upper()} if helper or named else methods)
        ]
        self._calls = {(method, path) for method, path in written if path.startswith("/")}
        starts = {path for _, path in self._calls}
        self._calls |= {(method, start + path[1:]) for method, path in written if path[0] == ANY for start in starts}
        if 'send.js"' in text or "function send(number" in text:  # It puts the account in front.
            self._calls |= {(method, f"/accounts/{ANY}{path}") for method, path in self._calls}

    def calls(self, method, path):
        wanted = path.split("/")
        given = (written.split("/") for used, written in self._calls if used == method)
        return any(len(parts) == len(wanted) and all(map(self._fits, parts, wanted)) for parts in given)

    def _fits(self, written, wanted):
        """A variable stands for a fixed word of the path only if the module has that word."""
        if wanted.startswith("{"):
            return bool(written)
        return written == wanted or (written == ANY and wanted in self._words)


def routes():
    for route in (route for module in _ROUTES for route in module.router.routes):
        for method in getattr(route, "methods", {"GET"}) - {"HEAD"}:
            yield method, route.path_format.removeprefix("/api")


def test_every_route_is_called_by_a_page():
    modules = list(map(Module, modules_from("main.js", "console/console.js", "terminal/terminal.js")))
    missing = {f"{method} {path}" for method, path in routes() if not any(m.calls(method, path) for m in modules)}
    assert not missing - set(NEED_NO_PAGE), f"no page calls {sorted(missing - set(NEED_NO_PAGE))}"
    assert missing == set(NEED_NO_PAGE)


@pytest.mark.parametrize(
    ("text", "is_called"),
    [
        ("post(`/claims/${claim.number}/decision`, values)", True),
        ("const path = `/claims/${number}`; post(`${path}/decision`)", True),
        ('post(`/claims/${number}/${step}`); take("decision")', True),
        ("post(`/claims/${number}/${step}`)", False),
        ("get(`/claims/${number}/decision`); post(`/claims`)", False),
        ("// post(`/claims/${number}/decision`)", False),
    ],
)
def test_a_call_needs_its_method_and_its_whole_path(text, is_called):
    assert Module(text).calls("POST", "/claims/{number}/decision") is is_called
