"""A report as one page, which needs no script, font or image from anywhere else."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from dcu.output import blocks


def render_html(report: blocks.Report) -> bytes:
    return templates().get_template("report.html").render(report=report).encode()


def templates(*packages: str) -> Environment:
    """Those of the `packages` can use ours: `blocks.html` shows blocks, in `report.css`."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, "dcu.output")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "points": _points}
    environment.globals["look"] = blocks
    return environment


def _points(points: tuple[blocks.Point, ...]) -> str:
    return " ".join(f"{round(x, 1):g},{round(y, 1):g}" for x, y in points)
