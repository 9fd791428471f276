"""Jobs as an exported table."""

from collections.abc import Iterator
from datetime import datetime

from dcu.output.formats.table import ORIGIN, ExportTable, Rows, of, picked, words
from dcu.site.jobs.job import State, StoredJob

_FIGURES = {"ohm": "resistance", "pmp_w": "pmp", "irradiance_w_m2": "irradiance"}
_BEFORE, _AFTER = (
    {f"{when}_{column}": name for column, name in _FIGURES.items()} for when in ("before", "after")
)


def _rows(job: StoredJob) -> Iterator[Rows]:
    first = job.findings[0]
    opened, last = (datetime.fromisoformat(job.history[k].time) for k in (0, -1))
    yield {
        "job": job.id,
        "state": job.state.value,
        "severity": job.severity.value,
        "kind": job.kind.value,
        "link": job.work.link,
        "positions": words(map(str, job.work.panels)),
        "uids": words(job.uids),
        "lost_w": job.work.lost_watts if first.price is not None else None,
        "opened": opened,
        "fixed": last if job.state is State.FIXED else None,
        **picked(job.before, _BEFORE),
        **picked(job.after, _AFTER),
        **picked(first, {"message": "message", "action": "action"}),
        "notes": " | ".join(f"{n.time[:10]} {n.act}: {n.text}" for n in job.notes) or None,
    }


JOBS_TABLE = ExportTable[StoredJob](
    "jobs",
    "job",
    {
        **ORIGIN,
        "job": int,
        **of(str, "state", "severity", "kind"),
        "link": int,
        **of(str, "positions", "uids"),
        "lost_w": float,
        **of(datetime, "opened", "fixed"),
        **of(float, *_BEFORE, *_AFTER),
        **of(str, "message", "action", "notes"),
    },
    _rows,
)
