"""A site's map from its layout, with the faulty panels or strings marked."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from dcu.core.names import shortened
from dcu.core.wording import natural
from dcu.core.work import Job
from dcu.output.blocks import (
    FIGURE_WIDTH,
    INK,
    PALE_BLUE,
    RULE,
    TONES,
    WHITE,
    Block,
    Figure,
    Figures,
    Heading,
    Label,
    Line,
    Shape,
    Text,
    tone,
)
from dcu.store.places import as_scanned
from dcu.store.records import Place
from dcu.store.store import Store

# Beyond either, a panel is too small to see, and strings are drawn instead.
_MOST_PANELS, _MOST_COLUMNS = 600, 40
# A plan has at most so many bars for each string. More means that its strings are scattered.
_BARS_A_STRING = 4
_TILES_A_ROW = 20
# In a figure's units. The tallest still fits on a page.
_TALLEST, _LARGEST_CELL, _LEAST_ROW, _TOP = 440, 26.0, 11.0, 14
_LETTERING, _LETTER, _LONGEST_NAME = 8.5, 5.2, 16
# In letters: half the figure. A name that needs more to be told apart is set smaller.
_WIDEST_NAME = 34
# A gap in the numbering of rows or columns is a gap on the ground, but is drawn no wider than this.
_WIDEST_GAP = 3


@dataclass(frozen=True)
class _Cell:
    """A panel, or with `last` beyond `first` a run of them."""

    row: int
    first: int
    last: int
    tone: str
    """Empty if it has no job."""
    seen: bool
    text: str = ""


@dataclass(frozen=True)
class _Drawing:
    cells: Sequence[_Cell]
    rows: Mapping[int, str]
    columns: Mapping[int, str]
    key: str


def site_map(store: Store, site: str, jobs: Mapping[str, Sequence[Job]]) -> list[Block]:
    """A heading, the map and its key; nothing if the site has no layout.

    `jobs` are the open ones, by the name that their string has in the store.
    """
    places = store.read(as_scanned, site)
    if not (drawing := _drawing(places, jobs)):
        return []
    marks = ", ".join(f"{TONES[name][0]} {name}" for name in TONES if name != "healthy")
    key = f"{drawing.key} Marked: {marks}. Blue has no open job, and white was never scanned."
    return [
        Heading("Map"),
        Figures(tuple(_figures(drawing, f"Site {site}"))),
        Text(key, small=True),
    ]


def _drawing(places: Sequence[Place], jobs: Mapping[str, Sequence[Job]]) -> _Drawing | None:
    spots = {(p.row, p.column): p for p in places if p.row and p.column}
    strings: dict[str, list[Place]] = defaultdict(list)
    for place in places:
        if place.string:
            strings[place.string].append(place)
    strings = dict(sorted(strings.items(), key=lambda each: _wiring(each[1][0])))
    placed = sum(bool(p.row and p.column) for p in places)
    if len(spots) == placed > len(places) / 2 and (plan := _plan(list(spots.values()), jobs)):
        if left := len(places) - placed:
            key = f"{plan.key} Left out, with no row and column: {left:,} of the panels."
            return _Drawing(plan.cells, plan.rows, plan.columns, key)
        return plan
    if not strings:
        return None
    longest = max(place.position or 0 for place in places)
    if len(places) <= _MOST_PANELS and 0 < longest <= _MOST_COLUMNS:
        return _by_position(strings, jobs, longest)
    return _tiles(strings, jobs)


def _wiring(place: Place) -> list[list[str]]:
    return [natural(name or "") for name in (place.inverter, place.combiner, place.string)]


def _plan(places: Sequence[Place], jobs: Mapping[str, Sequence[Job]]) -> _Drawing | None:
    """By row and column, as on the ground."""
    rows, columns = _axis(p.row for p in places), _axis(p.column for p in places)
    names = [{k: name for name, k in axis.items()} for axis in (rows, columns)]
    spots = {(rows[p.row or ""], columns[p.column or ""]): p for p in places}
    if len(places) <= _MOST_PANELS and max(columns.values()) < _MOST_COLUMNS:
        cells = [_panel(row, column, place, jobs) for (row, column), place in spots.items()]
        key = "Each box is a panel, by row and column. A loose or open link marks both its panels."
        return _Drawing(cells, names[0], names[1], key)
    cells = []
    ordered = enumerate(sorted(spots))
    for (row, _, name), run in groupby(
        ordered, lambda s: (s[1][0], s[1][1] - s[0], spots[s[1]].string)
    ):
        own = [spot for _, spot in run]
        seen = any(spots[spot].uid for spot in own)
        worst = _worst(jobs.get(name or "", ()))
        cells.append(_Cell(row, own[0][1], own[-1][1], worst, seen, name or ""))
    if len(cells) > _BARS_A_STRING * len({cell.text for cell in cells}) + len(rows):
        return None
    return _Drawing(cells, names[0], names[1], "Each bar is a string, by row and column.")


def _by_position(
    strings: Mapping[str, Sequence[Place]], jobs: Mapping[str, Sequence[Job]], longest: int
) -> _Drawing:
    cells = [
        _panel(row, place.position - 1, place, jobs)
        for row, places in enumerate(strings.values())
        for place in places
        if place.position
    ]
    key = (
        "Each line is a string, with its panels from the negative end. A loose or open link marks "
        "both its panels."
    )
    return _Drawing(cells, dict(enumerate(strings)), {k: str(k + 1) for k in range(longest)}, key)


def _tiles(strings: Mapping[str, Sequence[Place]], jobs: Mapping[str, Sequence[Job]]) -> _Drawing:
    cells, rows = [], dict[int, str]()
    for box, group in groupby(strings.items(), lambda s: (s[1][0].inverter, s[1][0].combiner)):
        for k, (name, places) in enumerate(group):
            if not (column := k % _TILES_A_ROW):
                rows[len(rows)] = " ".join(filter(None, box)) or name
            seen = any(bool(place.uid) for place in places)
            cells.append(_Cell(len(rows) - 1, column, column, _worst(jobs.get(name, ())), seen))
    key = "Each box is a string, in order of name. A line is named by its inverter or first string."
    return _Drawing(cells, rows, {c.first: str(c.first + 1) for c in cells}, key)


def _axis(names: Iterable[str | None]) -> dict[str, int]:
    ordered, at, axis = sorted({name or "" for name in names}, key=natural), -1, {}
    for before, name in zip(["", *ordered], ordered, strict=False):
        step = int(name) - int(before) if (before + name).isdecimal() and before else 1
        axis[name] = at = at + min(max(step, 1), _WIDEST_GAP)
    return axis


def _panel(row: int, column: int, place: Place, jobs: Mapping[str, Sequence[Job]]) -> _Cell:
    def touches(job: Job) -> bool:
        if job.link is not None:
            return place.position in (job.link, job.link + 1)
        return not job.panels or place.position in job.panels

    worst = _worst(filter(touches, jobs.get(place.string or "", ())))
    return _Cell(row, column, column, worst, bool(place.uid))


def _worst(jobs: Iterable[Job]) -> str:
    return min(map(tone, jobs), key=list(TONES).index, default="")


def _figures(drawing: _Drawing, site: str) -> Iterator[Figure]:
    """As many as its rows need."""
    names, columns = _short(drawing.rows), _short(drawing.columns)
    longest = max(1, *map(len, names.values()))
    shrunk = min(_WIDEST_NAME / longest, 1)
    left = _LETTER * shrunk * longest + 6
    width = min((FIGURE_WIDTH - left - 4) / (max(c.last for c in drawing.cells) + 1), _LARGEST_CELL)
    height = max(width, _LEAST_ROW)
    each, pages = int(_TALLEST // height), defaultdict(list)
    for cell in drawing.cells:
        pages[cell.row // each].append(cell)
    room = _LETTER * max(map(len, columns.values()), default=0) + 6
    every = int(room // width) + 1
    for number, (page, cells) in enumerate(sorted(pages.items()), 1):
        tops = {cell.row: _TOP + (cell.row - page * each) * height for cell in cells}
        shapes: list[Shape] = [
            Label(left + (k + 0.5) * width, _TOP - 4, name, size=_LETTERING)
            for k, name in columns.items()
            if k % every == 0
        ]
        shapes += [
            Label(left - 4, top + height / 2 + 3, names[row], "end", size=_LETTERING * shrunk)
            for row, top in tops.items()
        ]
        for cell in cells:
            span = width * (cell.last - cell.first + 1)
            shapes += _box(cell, left + cell.first * width, tops[cell.row], span, height)
        title = site if len(pages) == 1 else f"{site}, {number} of {len(pages)}"
        yield Figure(title, max(tops.values()) + height + 2, tuple(shapes))


def _box(cell: _Cell, x: float, y: float, width: float, height: float) -> Iterator[Shape]:
    gap = min(0.8, width / 8)
    left, right, top, bottom = x + gap, x + width - gap, y + 0.8, y + height - 0.8
    corners = (left, top), (right, top), (right, bottom), (left, bottom)
    sign, fill, _ = TONES.get(cell.tone, ("", PALE_BLUE if cell.seen else WHITE, ""))
    yield Line(corners, RULE if fill == WHITE else None, fill=fill)
    named = f"{sign} {cell.text}".strip()
    text = named if _LETTER * (len(named) + 1) < width else sign
    if text and width > _LETTER:
        yield Label(x + width / 2, y + height / 2 + 3, text, "middle", WHITE if sign else INK, 8)


def _short(names: Mapping[int, str]) -> dict[int, str]:
    short = shortened(names.values(), _LONGEST_NAME)
    return {k: short[name] for k, name in names.items()}
