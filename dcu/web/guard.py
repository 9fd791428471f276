"""Every request passes here first. `docs/guide/safety.md` gives the reasoning."""

import secrets
from collections.abc import Iterable, Sequence
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Response

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; "
        "img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    # With `no-referrer`, a browser would hide the origin of our own forms too.
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_NO_KEY = "This link has no valid key. Open the one that `dcu serve` printed when it last started."
_OTHER_HOST = "This is not the server's own name. Open the link that `dcu serve` printed."
_OTHER_ORIGIN = "Another site sent this request, so nothing was done."


class Guard:
    """The key is the first part of the path. A cookie would also go to the host's other ports."""

    def __init__(self, app: WSGIApplication, key: str, names: Sequence[str], port: int) -> None:
        self._app, self._key = app, key
        self._hosts = {f"{name}:{port}" for name in names} | set(names if port == 80 else ())

    def __call__(self, environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        def with_headers(status: str, headers: list[tuple[str, str]], *error: Any) -> Any:
            return start(status, [*headers, *_HEADERS.items()], *error)

        key, slash, rest = environ.get("PATH_INFO", "").removeprefix("/").partition("/")
        if refusal := self._refusal(environ, key):
            return Response(refusal, 403, mimetype="text/plain")(environ, with_headers)
        return self._app(
            environ | {"SCRIPT_NAME": f"/{key}", "PATH_INFO": slash + rest}, with_headers
        )

    def _refusal(self, environ: WSGIEnvironment, key: str) -> str | None:
        host = environ.get("HTTP_HOST", "").lower()
        if host not in self._hosts:
            return _OTHER_HOST
        if not secrets.compare_digest(key.encode(), self._key.encode()):
            return _NO_KEY
        return _OTHER_ORIGIN if _is_foreign(environ, f"http://{host}") else None


def _is_foreign(environ: WSGIEnvironment, own: str) -> bool:
    """A link in a message may open a page, since no GET switches or changes anything."""
    if environ.get("HTTP_ORIGIN", own) != own:
        return True
    reading = environ["REQUEST_METHOD"] in ("GET", "HEAD")
    if reading and environ.get("HTTP_SEC_FETCH_DEST", "document") == "document":
        return False
    site, referrer = environ.get("HTTP_SEC_FETCH_SITE"), environ.get("HTTP_REFERER", f"{own}/")
    return site in ("cross-site", "same-site") or not referrer.startswith(f"{own}/")
