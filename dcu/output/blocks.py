"""What is said to a reader, on a terminal, a page or paper.

Every string is plain text: each back end escapes it. A terminal passes over `Figures`, and only a
terminal draws a `Chain`.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, groupby, repeat

from dcu.core.faults import Kind
from dcu.core.wording import numbered, watts
from dcu.core.work import Job

INK, MUTED, RULE, WASH, WHITE = "#17242f", "#566573", "#dbe2e8", "#f3f6f8", "#ffffff"
BLUE, PALE_BLUE = "#1f5f8b", "#a3bdd1"

# Tone: its sign, its colour and its background. The sign tells it apart in black and white.
# The worst first: what was not measured may hide anything.
TONES = {
    "critical": ("▲", "#b3261e", "#fdeceb"),
    "major": ("◆", "#9a4a00", "#fff3e0"),
    "incomplete": ("?", "#46535f", "#edf0f3"),
    "minor": ("●", "#5a4a9c", "#f1eefb"),
    "healthy": ("✓", "#17693f", "#e8f5ed"),
}

FIGURE_WIDTH = 360
"""A phone's, in its pixels, so that a figure's lettering stays readable there."""

Point = tuple[float, float]


@dataclass(frozen=True)
class Line:
    """In a figure's units, from its top left. With a `fill` it is a polygon."""

    points: tuple[Point, ...]
    colour: str | None = INK
    width: float = 1.0
    dash: tuple[float, ...] = ()
    fill: str | None = None


@dataclass(frozen=True)
class Dot:
    x: float
    y: float
    radius: float
    colour: str = INK
    fill: str = WHITE


@dataclass(frozen=True)
class Label:
    """`y` is its baseline."""

    x: float
    y: float
    text: str
    anchor: str = "middle"
    colour: str = MUTED
    size: float = 10.5
    bold: bool = False


Shape = Line | Dot | Label


@dataclass(frozen=True)
class Figure:
    title: str
    height: float
    shapes: tuple[Shape, ...]
    caption: str = ""


@dataclass(frozen=True)
class Figures:
    """Side by side where there is room. If `joined`, they are pieces of one, without titles."""

    figures: tuple[Figure, ...]
    joined: bool = False


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2
    anchor: str = ""
    new_page: bool = False


@dataclass(frozen=True)
class Text:
    text: str
    small: bool = False
    label: str = ""


@dataclass(frozen=True)
class Chain:
    """The string in characters: pieces that are never split, each marked or not, and their key."""

    pieces: tuple[tuple[tuple[str, bool], ...], ...]
    key: str = ""


@dataclass(frozen=True)
class Callout:
    """A verdict, or a job on the work list."""

    tone: str
    title: str
    lines: tuple[tuple[str, str], ...] = ()
    """Each has a label, which may be empty, and a text."""
    tag: str = ""
    anchor: str = ""
    """Of the heading that its tag leads to."""
    large: bool = False
    number: int = 0
    subject: str = ""
    """A job's string, where there are several."""

    @classmethod
    def of(cls, job: Job, anchor: str = "") -> "Callout":
        first, *alike = job.findings
        lines = [("", first.message)]
        if alike:
            more = sum(other.price or 0 for other in alike)
            cost = f", which lose another {watts(more)}" if more else ""
            cause = f" It is likely {first.cause}." if first.cause else ""
            others = numbered("panel", job.panels[1:])
            lines.append(("And", f"The same on {others}{cost}.{cause}"))
        lines += [("Also", f"By {source.name}: {each.message}") for source, each in job.support]
        lines += [("Or", alternative.message) for alternative in first.alternatives]
        lost = f"{watts(job.lost_watts)} lost" if job.lost_watts else ""
        parts = tone(job).capitalize(), job.source.string, lost, job.source.name
        return cls(
            tone(job),
            f"{job.number}. {job.title}",
            (*lines, ("Do", first.action)),
            " · ".join(filter(None, parts)),
            anchor,
            number=job.number,
            subject=job.source.string,
        )


def tone(job: Job) -> str:
    return "incomplete" if job.kind == Kind.NOT_MEASURED else job.severity.value


@dataclass(frozen=True)
class Facts:
    items: tuple[tuple[str, str], ...]
    """Each has a value, and what it is."""


@dataclass(frozen=True)
class Column:
    heading: str
    group: str = ""
    words: bool = False
    """Words are set to the left, and may wrap. Numbers do neither."""
    optional: bool = False
    """On a terminal that is too narrow, it becomes a list under the table."""


@dataclass(frozen=True)
class Row:
    cells: tuple[str, ...]
    tone: str = ""
    anchor: str = ""


@dataclass(frozen=True)
class Table:
    columns: tuple[Column, ...]
    rows: tuple[Row, ...]

    @classmethod
    def labelled(cls, headings: Sequence[str], rows: Iterable[tuple[str, ...]]) -> "Table":
        """Each row is a label, and then numbers."""
        columns = (Column(headings[0], words=True), *map(Column, headings[1:]))
        return cls(columns, tuple(map(Row, rows)))

    @classmethod
    def of(
        cls,
        columns: Mapping[str, Sequence[str]],
        words: Collection[str] = (),
        optional: Collection[str] = (),
        tones: Iterable[str] = (),
    ) -> "Table":
        """From each heading's cells. `words` and `optional` are headings, and `tones` the rows'."""
        rows = zip(zip(*columns.values(), strict=True), chain(tones, repeat("")), strict=False)
        return cls(
            tuple(Column(name, "", name in words, name in optional) for name in columns),
            tuple(Row(*row) for row in rows),
        )

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each heading above the headings, and how many columns it spans."""
        names = [column.group for column in self.columns]
        return [(name, len(list(run))) for name, run in groupby(names)] if any(names) else []


Block = Heading | Text | Chain | Callout | Facts | Table | Figures


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    blocks: tuple[Block, ...]
    footer: str
