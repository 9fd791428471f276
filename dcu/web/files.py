"""The views that take a tracer's files in, and give a report or a table out."""

import io
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flask import Blueprint, Response, abort, request, send_file

from dcu import api
from dcu.core.errors import DcuError
from dcu.core.names import name_in
from dcu.output.html import render_html
from dcu.site.export import FORMATS, tables
from dcu.site.report.compose import compose
from dcu.store.records import Selection
from dcu.web import forms
from dcu.web.page import opened_store, render, scanner

views = Blueprint("files", __name__)
UPLOAD_LIMIT, MOST_FILES = 50_000_000, 500
LIMITS = f"An upload may have {MOST_FILES} files, and {UPLOAD_LIMIT // 10**6} MB in all."
AT_ONCE = 2
"""Of these slow requests. More are refused, so that none keeps Stop waiting."""
_slots = threading.BoundedSemaphore(AT_ONCE)
_NOT_IN_A_NAME = re.compile(r'[<>:"/\\|?*]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
# In letters of up to four bytes, of which a file's name may have 255.
_LONGEST_STEM = 56


@views.get("/import")
def choose() -> str:
    site = request.args.get("site", "")
    return render("import.html", site=site, limits=LIMITS, most=UPLOAD_LIMIT)


@views.post("/import")
def upload() -> str:
    form, sent = request.form, [each for each in request.files.getlist("files") if each.filename]
    if len(sent) > MOST_FILES:
        abort(413)
    with _slot(), tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, str(k), _file_name(str(f.filename))) for k, f in enumerate(sent)]
        for file, path in zip(sent, paths, strict=True):
            path.parent.mkdir()
            file.save(path)

        def as_sent(said: object) -> str:
            return re.sub(rf"{re.escape(folder + os.sep)}\d+.", "", str(said))

        try:
            imported = api.import_curves(
                *paths,
                site=forms.name(form, "site"),
                string=forms.name(form, "string") if form.get("string") else None,
                panels=forms.whole(form, "panels"),
                time=form.get("time") or None,
                reference=forms.reference(form),
                store=scanner().store,
            )
        except DcuError as error:
            raise DcuError(as_sent(error)) from None
    notes = list(map(as_sent, (*imported.skipped, *imported.notes)))
    return render("imported.html", imported=imported, notes=notes)


@views.get("/download")
def downloads() -> str:
    site = forms.name(request.args, "site")
    return render("downloads.html", site=site, tables=list(tables()), formats=FORMATS)


@views.get("/report.<any(html, pdf):suffix>")
def report(suffix: str) -> Response:
    from dcu.output.pdf import render_pdf

    site = forms.name(request.args, "site")
    with _slot(), opened_store() as store:
        data = (render_pdf if suffix == "pdf" else render_html)(compose(store, Selection(site)))
    return _download(data, f"{site} report.{suffix}")


@views.get("/table")
def table() -> Response:
    site, name = forms.name(request.args, "site"), request.args.get("table", "panels")
    if (suffix := request.args.get("format", "csv")) not in FORMATS:
        raise DcuError(f"a table's format is one of {', '.join(FORMATS)}")
    with _slot(), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"table.{suffix}")
        api.export(path, table=name, store=scanner().store, site=site)
        return _download(path.read_bytes(), f"{site} {name}.{suffix}")


@contextmanager
def _slot() -> Iterator[None]:
    if not _slots.acquire(blocking=False):
        abort(503, "Other files are being read or written. Try again when they are done.")
    try:
        yield
    finally:
        _slots.release()


def _download(data: bytes, name: str) -> Response:
    response = send_file(
        io.BytesIO(data), as_attachment=True, download_name=_NOT_IN_A_NAME.sub("_", name)
    )
    response.headers["Cache-Control"] = "no-store"
    return response


def _file_name(sent: str) -> str:
    """Its stem may name a string, so it is kept as far as every system allows."""
    name = Path(
        _NOT_IN_A_NAME.sub("_", name_in(re.split(r"[/\\]", sent)[-1])).strip(". ") or "file"
    )
    return "_" * bool(_DEVICE.match(name.name)) + name.stem[:_LONGEST_STEM] + name.suffix[:8]
