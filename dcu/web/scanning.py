"""The views that confirm, start, watch and stop a scan."""

from dataclasses import replace

from flask import Blueprint, redirect, request, url_for
from flask.typing import ResponseReturnValue

from dcu.core.errors import DcuError
from dcu.core.wording import capitalised
from dcu.methods.measuring import Destination
from dcu.methods.scan.readings import ScanOptions
from dcu.output.blocks import Callout, tone
from dcu.site.visit import Visit
from dcu.web import forms
from dcu.web.answer import answer
from dcu.web.forms import Form
from dcu.web.page import render, scanner
from dcu.web.scanner import NotStartedError, Order

views = Blueprint("scanning", __name__)
_SEE_OTHER = 303
# In seconds: a Stop that takes less leads straight to the page that says so.
_STOPPING = 0.5


@views.get("/scan")
def confirm() -> ResponseReturnValue:
    """A link may name the string, and nothing else."""
    if scanner().running:
        return redirect(url_for(".watch"), _SEE_OTHER)
    named = ("site",) if request.args.get("whole") else ("site", "string")
    form = {field: forms.name(request.args, field) for field in named}
    return _confirmation(form | _channels(form))


@views.post("/scan")
def start() -> ResponseReturnValue:
    form = request.form
    try:
        order = _order(form)
        if form.get("clear") != "yes":
            raise DcuError("confirm that nobody is touching the string")
        scanner().start(order, form.get("ticket", ""))
    except DcuError as error:
        said = capitalised(str(error)).removesuffix(".") + "."
        if run := scanner().running:
            return render("watch.html", run=run, problem=said), 409
        if not form.get("site"):
            raise
        return _confirmation(form, said), 409 if isinstance(error, NotStartedError) else 400
    return redirect(url_for(".watch"), _SEE_OTHER)


@views.get("/watch")
def watch() -> ResponseReturnValue:
    """The running scan, or else how the last one ended."""
    if not (run := scanner().last):
        return redirect(url_for("sites.home"), _SEE_OTHER)
    if not run.ended.is_set():
        return render("watch.html", run=run, problem="")
    if run.stored and run.stored.entry.id and not run.warnings:
        return redirect(url_for("results.scan", number=run.stored.entry.id), _SEE_OTHER)
    if run.stored:
        return render("answer.html", answer=answer(run.stored), warnings=run.warnings)
    return render("ended.html", run=run, verdict=[_verdict(run.visit)] if run.visit else [])


@views.get("/state")
def state() -> ResponseReturnValue:
    if not (run := scanner().running):
        return {"running": False}
    return {"running": True, "title": run.order.title, "said": run.said, "percent": run.percent}


@views.post("/stop")
def stop() -> ResponseReturnValue:
    scanner().stop()
    if run := scanner().running:
        run.ended.wait(_STOPPING)
    return redirect(url_for(".watch"), _SEE_OTHER)


def _verdict(visit: Visit) -> Callout:
    """In the tone of the worst job."""
    told = next(b for b in visit.blocks() if isinstance(b, Callout) and b.large)
    return replace(told, tone=next((tone(job) for _, job in visit.work()), visit.status))


def _confirmation(form: Form, problem: str = "") -> str:
    return render("confirm.html", form=form, problem=problem, ticket=scanner().ticket())


def _channels(form: Form) -> dict[str, str]:
    """As last scanned. A string is otherwise named by its channel, as on the command line."""
    numbers = {k: str(k) for k in range(1, scanner().channel_count + 1)}
    known = scanner().names.get(form["site"], {})
    names = {k: name for k, name in numbers.items() if name not in known.values()} | known
    if "string" not in form:
        return {f"string-{k}": name for k, name in names.items()}
    return {"channel": next((str(k) for k in names if names[k] == form["string"]), "")}


def _order(form: Form) -> Order:
    site, store = forms.name(form, "site"), scanner().store
    options = ScanOptions(forms.cabling(form), forms.reference(form))
    if "string" in form:
        to = Destination(site, forms.name(form, "string"), store, (), "new_panels" in form)
        return Order(to, options, forms.whole(form, "channel"))
    fields = {k: f"string-{k}" for k in range(1, scanner().channel_count + 1)}
    names = {k: forms.name(form, field) for k, field in fields.items() if form.get(field)}
    if fields and not names:
        raise DcuError("name the string of at least one channel")
    if len(set(names.values())) < len(names):
        raise DcuError("two channels have the same name")
    return Order(Destination(site, store=store), options, strings=names)
