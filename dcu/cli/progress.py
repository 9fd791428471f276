"""Progress on standard error: a bar on a terminal, and a line for each stage elsewhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn


@contextmanager
def show_progress() -> Iterator[Callable[[str, float], None]]:
    console = Console(stderr=True)
    if console.is_interactive:
        columns = (BarColumn(), TaskProgressColumn(), TextColumn("{task.description}"))
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Connecting", total=1.0)
            yield lambda doing, done: bar.update(task, description=doing, completed=done)
        return
    stages: list[str] = []

    def report(doing: str, done: float) -> None:
        stage = doing.partition(":")[0]
        if stages[-1:] != [stage]:
            stages.append(stage)
            console.out(stage, highlight=False)

    yield report
