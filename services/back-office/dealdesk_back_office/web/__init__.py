"""The dealer console and the client terminal: static files that call the API. They hold no data, so need no login."""

import re
from html import escape
from pathlib import Path

from fastapi import FastAPI, Request, Response
from starlette.staticfiles import StaticFiles

from dealdesk_back_office.brand import Brand
from dealdesk_back_office.errors import not_found
from dealdesk_back_office.web.public import serve_sign_up, serve_specifications
from dealdesk_common.runtime.logs import log

STATIC = Path(__file__).parent / "static"  # The build adds the libraries from npm, under libraries/.

LOGO_ADDRESS = "/public/logo"
NO_LIBRARIES = "the pages are missing their libraries, because Dealdesk was built with no access to npm; build it again"

_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types vue"
    ),
    "cross-origin-opener-policy": "same-origin",
    "cache-control": "no-cache",  # asked for again each time, so that an upgrade never mixes old and new modules
}


def _branded(page: Path, brand: Brand) -> str:
    """Puts the broker's name in the page's title, and its name and logo where `parts/brand.js` finds them."""
    before, title, after = re.split("</?title>", page.read_text(encoding="utf-8"))
    name = escape(brand.name)
    head = [
        f"<title>{name if title == 'Dealdesk' else f'{title} · {name}'}</title>",
        f'<meta name="application-name" content="{name}" />',
        f'<meta name="logo" content="{LOGO_ADDRESS if brand.logo else ""}" />',
    ]
    return before + "\n    ".join(head) + after


def install(app: FastAPI) -> None:
    files = {path.relative_to(STATIC).as_posix(): path for path in STATIC.rglob("*.*")}
    # Release 0.1.0 served the dealer console from desk/.
    files |= {re.sub(r"\bconsole\b", "desk", name): path for name, path in files.items() if name.startswith("console/")}
    server, brand = StaticFiles(), app.state.office.part(Brand)
    pages = {path: _branded(path, brand) for path in files.values() if path.suffix == ".html"}
    has_libraries = (STATIC / "libraries/vue.js").exists()
    if not has_libraries:
        log.warning(NO_LIBRARIES)

    async def serve_logo(request: Request) -> Response:
        if brand.logo is None:
            raise not_found("logo; the broker names its file in the setting `logo`")
        return Response(brand.logo.content, headers={"cache-control": "max-age=600"}, media_type=brand.logo.media_type)

    async def serve(request: Request) -> Response:
        path = files.get(
            request.path_params.get("name", "public.html" if request.url.path == "/public" else "index.html")
        )
        if path is None:
            raise not_found("such file")
        if path in pages and not has_libraries:
            return Response(NO_LIBRARIES, 503, _HEADERS, "text/plain")
        if path in pages:
            return Response(pages[path], headers=_HEADERS, media_type="text/html")
        response = server.file_response(path, path.stat(), request.scope)
        response.headers.update(_HEADERS)
        return response

    for address in ("/", "/public", "/static/{name:path}"):
        app.add_route(address, serve, ["GET"], include_in_schema=False)
    app.add_route(LOGO_ADDRESS, serve_logo, ["GET"], include_in_schema=False)
    app.add_route("/public/sign-up.json", serve_sign_up, ["GET"], include_in_schema=False)
    app.add_route("/public/specifications.json", serve_specifications, ["GET"], include_in_schema=False)
