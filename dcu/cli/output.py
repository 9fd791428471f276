"""Progress on standard error, and a command's end: its result, and the exit status."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, Self

import click

from dcu.core.documents import Document
from dcu.methods.registry import Stored, method
from dcu.output.destination import replacing

if TYPE_CHECKING:
    from rich.progress import Progress

    from dcu.core.results import Outcome
    from dcu.output.blocks import Block

EXIT_STATUS = {"healthy": 0, "findings": 1, "incomplete": 3}
_PICTURES = (".png", ".svg", ".pdf")


class ProgressBar:
    """A bar on a terminal, until there is something else to say. Elsewhere, a line a stage."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._stage = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()
        self._bar, self._stage = None, ""

    def __call__(self, doing: str, done: float) -> None:
        if not self._bar and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

            columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
            self._bar = Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._bar.add_task(doing, total=1.0)
            self._bar.start()
            click.get_current_context().meta[__name__] = self
        if self._bar:
            self._bar.update(self._bar.task_ids[0], description=doing, completed=done)
        elif (stage := doing.partition(":")[0]) != self._stage:
            click.echo(stage, err=True)
            self._stage = stage

    def tell(self, note: str) -> None:
        self.__exit__()
        click.echo(note, err=True)


def show(blocks: "Iterable[Block]") -> None:
    from dcu.output.terminal import print_blocks

    _end_progress()
    print_blocks(blocks)


def print_json(document: Document) -> None:
    _end_progress()
    click.echo(json.dumps(document, allow_nan=False))


def _end_progress() -> None:
    if bar := click.get_current_context().meta.pop(__name__, None):
        bar.__exit__()


def finish(
    name: str, outcome: "Outcome | Stored[Outcome]", as_json: bool, plot: Path | None = None
) -> NoReturn:
    """`name` is the method's."""
    result = outcome.result if isinstance(outcome, Stored) else outcome
    if as_json:
        print_json(outcome.to_json())
    else:
        unsaved = outcome.not_saved if isinstance(outcome, Stored) else None
        show(method(name).in_terminal(result, unsaved or ""))
    if plot:
        _write_plot(name, result, plot)
    sys.exit(EXIT_STATUS[result.status])


def _write_plot(name: str, result: "Outcome", path: Path) -> None:
    draw = method(name).picture
    if not (drawn := draw and draw(result, path.suffix.lower()[1:])):
        click.echo("No plot: too little was measured.", err=True)
        return
    with replacing(path, "--plot") as file:
        file.write(drawn)
    click.echo(f"Wrote {click.format_filename(path)}", err=True)


def _picture(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in _PICTURES:
        raise click.BadParameter(f"its ending picks the format: {', '.join(_PICTURES)}")
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}")
    return path


plot_option = click.option(
    "--plot",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False),
    callback=_picture,
    help="Draw a spectrum's Nyquist and Bode plots: .png, .svg or .pdf.",
)
