"""Puts the views together, and turns every error into a page."""

import sys

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException

from dcu.core.errors import DcuError
from dcu.core.wording import capitalised
from dcu.web import files, results, scanning, sites
from dcu.web.page import render
from dcu.web.scanner import Scanner
from pulse_plc.start import describe_defect

_SAID = {
    404: "There is no such page.",
    405: "A link cannot do that. Use the button on its page.",
    413: f"That is too much at once. {files.LIMITS} Nothing was kept.",
}


def create_app(scanner: Scanner) -> Flask:
    app = Flask("dcu.web", static_folder=None)
    app.extensions["dcu.web"] = scanner
    app.config.update(MAX_CONTENT_LENGTH=files.UPLOAD_LIMIT, MAX_FORM_PARTS=files.MOST_FILES + 9)
    for views in (sites, scanning, results, files):
        app.register_blueprint(views.views)
    # Windows' registry may give these files another type, which a browser would then refuse.
    app.add_url_rule("/field.css", "style", lambda: _asset("field.css", "text/css"))
    app.add_url_rule("/field.js", "script", lambda: _asset("field.js", "text/javascript"))
    app.register_error_handler(Exception, _problem)
    app.after_request(_never_stale)
    return app


def _asset(name: str, kind: str) -> Response:
    """Its URL has the key, so it changes with each start."""
    return Response(
        render(name), mimetype=kind, headers={"Cache-Control": "private, max-age=86400"}
    )


def _never_stale(response: Response) -> Response:
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def _problem(error: Exception) -> tuple[str, int]:
    if isinstance(error, HTTPException):
        status = error.code or 400
        said = _SAID.get(status, str(error.description))
    elif isinstance(error, DcuError | OSError):
        status, said = 400, capitalised(str(error)).removesuffix(".") + "."
    else:
        status, said = 500, describe_defect(error)
        print(f"{request.path}: {said}", file=sys.stderr)
    return render("problem.html", said=said), status
