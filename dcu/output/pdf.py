"""A report on A4, by ReportLab, so that no browser is needed."""

import io
import unicodedata
from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab import platypus
from reportlab.graphics import shapes
from reportlab.lib.colors import toColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfbase.ttfonts import TTFont

from dcu.core.names import JOINERS
from dcu.output.blocks import (
    BLUE,
    FIGURE_WIDTH,
    INK,
    MUTED,
    RULE,
    TONES,
    WASH,
    WHITE,
    Block,
    Callout,
    Chain,
    Dot,
    Facts,
    Figure,
    Figures,
    Heading,
    Label,
    Line,
    Report,
    Table,
    Text,
)

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
# DejaVu has no Chinese, Japanese or Korean. PDF readers supply these standard fonts themselves.
_EAST_ASIAN = {"HeiseiKakuGo-W5": "shift_jis", "STSong-Light": "gbk", "HYGothic-Medium": "euc_kr"}
# In points.
_MARGIN, _FRAME_PADDING, _GUTTER = 34, 6, 16
_WIDTH = A4[0] - 2 * (_MARGIN + _FRAME_PADDING)
_BODY, _SMALL, _CELL, _CELL_PADDING = 8.5, 7.2, 6.4, 2.5
_WIDEST_WORDS, _BEFORE_WORDS = 130, 5
_LONG_CALLOUT = 2000
_ALL = (0, 0), (-1, -1)
# Unicode's classes of the letters that run from the right.
_FROM_THE_RIGHT = ("R", "AL")
UNSHAPED = (
    "This PDF cannot write every script: some letters may stand unjoined, in the wrong order, or "
    "as codes. The HTML report writes them rightly, and a browser can print it."
)


@cache
def load_fonts() -> frozenset[int]:
    """Returns the code points that both weights have."""
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    regular, bold = (TTFont(name, str(folder / f"{name}.ttf")) for name in (REGULAR, BOLD))
    for font in (regular, bold, *map(UnicodeCIDFont, _EAST_ASIAN)):
        pdfmetrics.registerFont(font)
    pdfmetrics.registerFontFamily(REGULAR, normal=REGULAR, bold=BOLD)
    return frozenset(regular.face.charToGlyph) & frozenset(bold.face.charToGlyph)


def markup(text: str) -> str:
    """A letter that no font has is written as its code point, so that names stay distinct."""
    return "".join(
        escape(run) if font == REGULAR else f'<font name="{font}">{escape(run)}</font>'
        for font, run in _runs(" ".join(text.split()))
    )


def _runs(text: str) -> Iterator[tuple[str, str]]:
    for font, letters in groupby(text, _font):
        yield font or REGULAR, "".join(c if font else f"[U+{ord(c):04X}]" for c in letters)


def _text_width(text: str, size: float) -> float:
    return sum(stringWidth(run, font, size) for font, run in _runs(text))


def is_miswritten(report: Report) -> bool:
    """ReportLab sets letters one by one from the left, and joins or stacks none."""
    return any(
        _font(letter) is None
        or letter in JOINERS
        or unicodedata.category(letter).startswith("M")
        or unicodedata.bidirectional(letter) in _FROM_THE_RIGHT
        for letter in set("".join(_texts(report)))
        if not letter.isspace()
    )


def _texts(part: object) -> Iterator[str]:
    if isinstance(part, str):
        yield part
    elif isinstance(part, tuple):
        for each in part:
            yield from _texts(each)
    elif is_dataclass(part) and not isinstance(part, Line | Dot | Chain):
        yield from _texts(tuple(vars(part).values()))


@cache
def _font(letter: str) -> str | None:
    if ord(letter) in load_fonts():
        return REGULAR
    return next((f for f, codec in _EAST_ASIAN.items() if letter.encode(codec, "ignore")), None)


def render_pdf(report: Report) -> bytes:
    load_fonts()
    story = [
        _paragraph(report.subtitle, colour=MUTED),
        _paragraph(report.title, 20, bold=True),
        platypus.HRFlowable(width="100%", thickness=2.5, color="#f2b134", spaceAfter=10),
        *([_paragraph(UNSHAPED, colour=MUTED)] if is_miswritten(report) else []),
        *(flowable for block in report.blocks for flowable in _flowables(block)),
    ]

    def foot(canvas: Any, document: Any) -> None:
        canvas.setFont(REGULAR, _SMALL)
        canvas.setFillColor(MUTED)
        canvas.drawString(_MARGIN + _FRAME_PADDING, 22, f"{report.subtitle} · {report.footer}")
        canvas.drawRightString(_MARGIN + _FRAME_PADDING + _WIDTH, 22, f"Page {document.page}")

    margins = {f"{side}Margin": _MARGIN for side in ("left", "right", "top", "bottom")}
    file = io.BytesIO()
    document = platypus.SimpleDocTemplate(
        file, pagesize=A4, title=report.title, author="", subject=report.subtitle, **margins
    )
    document.build(story, onFirstPage=foot, onLaterPages=foot)
    return file.getvalue()


def _flowables(block: Block) -> list[Any]:
    match block:
        case Heading():
            return _heading(block)
        case Text(text, small, label):
            text = f"{label}: {text}" if label else text
            return [_paragraph(text, _SMALL, MUTED) if small else _paragraph(text)]
        case Chain():
            return []
        case Callout():
            return [_callout(block)]
        case Facts():
            return [_facts(block)] if block.items else []
        case Table():
            return [_table(block)]
        case Figures():
            return [_figures(block)]


@cache
def _style(size: float, colour: str, bold: bool) -> Any:
    font = BOLD if bold else REGULAR
    return ParagraphStyle(
        "", fontName=font, fontSize=size, leading=1.35 * size, textColor=colour, spaceAfter=2.5
    )


def _paragraph(
    text: str, size: float = _BODY, colour: str = INK, bold: bool = False, within: str = "{}"
) -> Any:
    """`within` is our own markup, with a place for the text."""
    return platypus.Paragraph(within.format(markup(text)), _style(size, colour, bold))


def _link(anchor: str) -> str:
    return f'<a href="#{anchor}">{{}}</a>' if anchor else "{}"


def _heading(block: Heading) -> list[Any]:
    if block.level > 2:
        title = _paragraph(block.text, 10, BLUE, True)
        title.keepWithNext, title.spaceBefore = True, 10
        return [title]
    room = platypus.PageBreak() if block.new_page else platypus.CondPageBreak(120)
    target = f'<a name="{block.anchor}"/>{{}}' if block.anchor else "{}"
    rule = platypus.HRFlowable(width="100%", thickness=1, color=INK, spaceAfter=5)
    return [room, platypus.Spacer(0, 10), _paragraph(block.text, 13, INK, True, target), rule]


def _callout(block: Callout) -> Any:
    sign, colour, tint = TONES[block.tone]
    size, ink = (14, colour) if block.large else (9.5, INK)
    content = [
        _paragraph(block.title, size, ink, True, f'<font color="{colour}">{sign}</font> {{}}')
    ]
    if block.tag:
        content.append(_paragraph(block.tag, _SMALL, colour, within=_link(block.anchor)))
    for label, text in block.lines:
        content.append(_paragraph(text, within=f"<b>{label}:</b> {{}}" if label else "{}"))
    style = [
        ("BOX", *_ALL, 0.5, RULE),
        ("LINEBEFORE", *_ALL, 3, colour, "butt"),
        ("BACKGROUND", *_ALL, tint if block.large else WHITE),
        ("LEFTPADDING", *_ALL, 10),
        *((f"{side}PADDING", *_ALL, 9 if block.large else 5) for side in ("TOP", "BOTTOM")),
    ]
    return platypus.Table(
        [[content]], [_WIDTH], style=style, spaceAfter=5, splitInRow=_is_long(block)
    )


def _is_long(block: Callout) -> bool:
    """Only one that may not fit on a page is split."""
    return len(block.tag) + sum(len(text) for _, text in block.lines) > _LONG_CALLOUT


def _facts(block: Facts) -> Any:
    cells = [
        [_paragraph(value, 11, bold=True), _paragraph(name, _SMALL, MUTED)]
        for value, name in block.items
    ]
    style = [
        ("BACKGROUND", *_ALL, WASH),
        ("INNERGRID", *_ALL, 4, WHITE),
        ("VALIGN", *_ALL, "TOP"),
        *((f"{side}PADDING", *_ALL, 6) for side in ("TOP", "BOTTOM")),
    ]
    return platypus.Table([cells], _WIDTH / len(cells), style=style, spaceBefore=3, spaceAfter=3)


def _table(block: Table) -> Any:
    data: list[list[Any]] = [[_cell(column.heading) for column in block.columns]]
    style: list[tuple[Any, ...]] = [
        ("FONT", *_ALL, REGULAR, _CELL, 1.35 * _CELL),
        ("TEXTCOLOR", *_ALL, INK),
        ("VALIGN", *_ALL, "MIDDLE"),
        *((f"{side}PADDING", *_ALL, _CELL_PADDING) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", *_ALL, 1.6) for side in ("TOP", "BOTTOM")),
    ]
    for k, column in enumerate(block.columns):
        style.append(("ALIGN", (k, 0), (k, -1), "LEFT" if column.words else "RIGHT"))
        if column.words:
            style.append(("LEFTPADDING", (k, 0), (k, -1), _CELL_PADDING + _BEFORE_WORDS))
    if block.groups:
        data.insert(0, [])
        for name, span in block.groups:
            cells = (len(data[0]), 0), (len(data[0]) + span - 1, 0)
            style += [("SPAN", *cells), ("ALIGN", *cells, "CENTER"), ("BOX", *cells, 1.5, WHITE)]
            style.append(("BACKGROUND", *cells, WASH if name else WHITE))
            data[0] += [name] + [""] * (span - 1)
    head = len(data)
    style.append(("LINEBELOW", (0, head), (-1, -1), 0.3, RULE))
    style.append(("LINEBELOW", (0, head - 1), (-1, head - 1), 0.8, INK))
    for k, row in enumerate(block.rows, head):
        data.append(
            [
                _paragraph(cell, _CELL, within=_link(row.anchor)) if column.words else _cell(cell)
                for column, cell in zip(block.columns, row.cells, strict=True)
            ]
        )
        if row.tone:
            style.append(("BACKGROUND", (0, k), (-1, k), TONES[row.tone][2]))
            style.append(("TEXTCOLOR", (0, k), (0, k), TONES[row.tone][1]))
    return platypus.Table(data, _widths(block), style=style, repeatRows=head, spaceAfter=5)


def _cell(text: str) -> Any:
    """A plain one is many times faster, but has only one font."""
    if all(_font(letter) == REGULAR for letter in text):
        return text
    return _paragraph(text, _CELL, within='<para alignment="right">{}</para>')


def _widths(block: Table) -> list[float]:
    """Numbers get the room they need, and words wrap in the rest."""
    needs, words = [], 0.0
    for k, column in enumerate(block.columns):
        alone = column.group * ((column.group, 1) in block.groups)
        texts = (alone, column.heading, *(row.cells[k] for row in block.rows))
        need = max(_text_width(text, _CELL) for text in texts) + 2 * _CELL_PADDING + 1
        needs.append(min(need + _BEFORE_WORDS, _WIDEST_WORDS) if column.words else need)
        words += needs[-1] * column.words
    spare = _WIDTH - sum(needs)
    if spare >= 0 or words < -1.5 * spare:
        return [need + spare / len(needs) for need in needs]
    pairs = zip(needs, block.columns, strict=True)
    return [need * (1 + column.words * spare / words) for need, column in pairs]


def _figures(block: Figures) -> Any:
    gutter = 0 if block.joined else _GUTTER
    cells: list[Any] = []
    for figure in block.figures:
        drawing = _drawing(figure, _WIDTH / 2 - gutter)
        title, caption = _paragraph(figure.title, bold=True), _paragraph(figure.caption, 6.8, MUTED)
        cells.append(drawing if block.joined else [title, drawing, caption])
    rows = [[*cells[k : k + 2], ""][:2] for k in range(0, len(cells), 2)]
    paddings = {"LEFT": 0, "RIGHT": gutter, "TOP": 0, "BOTTOM": gutter / 2}
    style = [(f"{side}PADDING", *_ALL, size) for side, size in paddings.items()]
    return platypus.Table(rows, _WIDTH / 2, style=[*style, ("VALIGN", *_ALL, "TOP")])


def _drawing(figure: Figure, width: float) -> Any:
    zoom, top = width / FIGURE_WIDTH, figure.height
    drawing = shapes.Drawing(width, top * zoom, transform=(zoom, 0, 0, zoom, 0, 0))
    for shape in figure.shapes:
        colour = toColor(shape.colour) if shape.colour else None
        if isinstance(shape, Line):
            points = [value for x, y in shape.points for value in (x, top - y)]
            pen = {"strokeWidth": shape.width, "strokeDashArray": list(shape.dash) or None}
            pen |= {"strokeColor": colour, "strokeLineJoin": 1}
            if shape.fill:
                drawing.add(shapes.Polygon(points, fillColor=toColor(shape.fill), **pen))
            elif len(shape.points) > 1:
                drawing.add(shapes.PolyLine(points, **pen))
        elif isinstance(shape, Dot):
            pen = {"strokeColor": colour, "fillColor": toColor(shape.fill)}
            drawing.add(shapes.Circle(shape.x, top - shape.y, shape.radius, **pen))
        else:
            for run in _lettering(shape, top - shape.y, colour):
                drawing.add(run)
    return drawing


def _lettering(label: Label, y: float, colour: Any) -> Iterator[Any]:
    size = 0.92 * label.size
    runs = [(BOLD if label.bold and f == REGULAR else f, run) for f, run in _runs(label.text)]
    widths = [stringWidth(run, font, size) for font, run in runs]
    x = label.x - sum(widths) * {"start": 0, "middle": 0.5, "end": 1}[label.anchor]
    for (font, run), width in zip(runs, widths, strict=True):
        yield shapes.String(x, y, run, fontName=font, fontSize=size, fillColor=colour)
        x += width
