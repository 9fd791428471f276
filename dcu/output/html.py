"""A report as one page, which needs no script, font or image from anywhere else."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from dcu.output import blocks


def render_html(report: blocks.Report) -> bytes:
    environment = Environment(
        loader=PackageLoader("dcu.output", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "points": _points}
    return environment.get_template("report.html").render(report=report, look=blocks).encode()


def _points(points: tuple[blocks.Point, ...]) -> str:
    return " ".join(f"{round(x, 1):g},{round(y, 1):g}" for x, y in points)
