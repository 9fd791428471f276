"""Blocks as a technician reads them, in 80 columns and without relying on colour."""

from collections.abc import Iterable
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text as RichText

from dcu.output.blocks import Block, Callout, Chain, Heading, Table, Text

_STYLES = {
    "critical": "bold red",
    "findings": "bold red",
    "major": "bold yellow",
    "incomplete": "bold yellow",
    "healthy": "bold green",
}
# A UID, a date or a method's name is never split.
_LONGEST_WORD = 10
# A legacy code page gets "ohm" for Ω, after the line has been wrapped.
_ROOM_TO_SPELL = 6


def print_blocks(blocks: Iterable[Block]) -> None:
    console = Console()
    shown = [b for b in blocks if isinstance(b, Heading | Text | Chain | Callout | Table)]
    page = _Page(console, max((len(b.label) for b in shown if isinstance(b, Text)), default=0))
    for before, block in zip([None, *shown], shown, strict=False):
        if before and not _follows_closely(block, before):
            page.add("")
        page.block(block)
    if console.is_terminal:
        console.print(RichText("\n").join(page.lines), soft_wrap=True)
    else:  # Many times faster, for a list of thousands.
        print("\n".join(line.plain for line in page.lines), flush=True)


def _follows_closely(block: Block, before: Block) -> bool:
    """A key stands right under its table, and notes of one sort stand together."""
    if not isinstance(block, Text):
        return isinstance(before, Heading) and isinstance(block, Table) and before.level > 2
    if isinstance(before, Text):
        return (block.small, bool(block.label)) == (before.small, bool(before.label))
    return block.small and isinstance(before, Table)


class _Page:
    def __init__(self, console: Console, label_width: int) -> None:
        self.lines: list[RichText] = []
        self._console, self._label_width = console, label_width
        self._width = console.width - _ROOM_TO_SPELL * console.options.ascii_only
        self._told: dict[str, int] = {}

    def add(self, text: str | RichText, style: str = "") -> None:
        self.lines.append(RichText.assemble((text, style) if isinstance(text, str) else text))

    def block(self, block: Block) -> None:
        match block:
            case Heading():
                self._wrap(RichText(block.text, "bold"))
            case Text(text, small, label):
                lead = f"{label}:".ljust(self._label_width + 2) if label else ""
                self._wrap(RichText(text, "dim" if small else ""), lead)
            case Chain():
                self._chain(block)
            case Callout(large=True):  # A script may read the verdict, so it stays one line.
                self.add(block.title, _STYLES.get(block.tone, "bold"))
            case Callout():
                self._job(block)
            case Table():
                self._table(block, list(range(len(block.columns))))

    def _wrap(self, text: RichText, lead: str = "") -> None:
        for k, line in enumerate(text.wrap(self._console, max(self._width - len(lead), 20))):
            line.rstrip()
            self.add(RichText.assemble(" " * len(lead) if k else (lead, "bold"), line))

    def _job(self, job: Callout) -> None:
        """A remedy that recurs is told once."""
        (_, message), *middle, (label, action) = job.lines
        if (first := self._told.setdefault(action, job.number)) < job.number:
            action = f"As for {first}."
        width = max(len(f"{job.number}."), *(len(name) + 1 for name, _ in job.lines)) + 1
        severity = f"{job.tone.upper()} ", _STYLES.get(job.tone, "")
        subject = f"{job.subject}. " if job.subject else ""
        self._wrap(RichText.assemble(severity, subject, message), f"{job.number}.".ljust(width))
        for name, text in (*middle, (label, action)):
            self._wrap(RichText(text), f"{name}:".ljust(width))

    def _chain(self, chain: Chain) -> None:
        pieces = [
            RichText.assemble(*((text, _STYLES["findings"] * marked) for text, marked in piece))
            for piece in chain.pieces
        ]
        self.add("")
        for piece in pieces:
            if len(self.lines[-1]) + len(piece) > self._console.width:
                self.add(" " * len(pieces[0]))
            self.lines[-1].append_text(piece)
        if chain.key:
            self._wrap(RichText(chain.key, "dim"))

    def _table(self, table: Table, shown: list[int]) -> None:
        """Words fold if the terminal is too narrow. Columns that still do not fit follow below."""
        columns, room = table.columns, self._console.width
        cells = {k: [columns[k].heading, *(row.cells[k] for row in table.rows)] for k in shown}
        widths = {k: max(1, *map(cell_len, column)) for k, column in cells.items()}

        def over(widths: dict[int, int], gap: int = 1) -> bool:
            return sum(widths.values()) + gap * (len(widths) - 1) > room

        def narrowest(k: int) -> int:
            words = " ".join(cells[k] if columns[k].words else cells[k][:1]).split()
            numbers = () if columns[k].words else map(cell_len, cells[k][1:])
            return max([1, *(min(cell_len(word), _LONGEST_WORD) for word in words), *numbers])

        least = {k: narrowest(k) for k in shown} if over(widths) else dict(widths)
        for k in sorted(shown[1:], key=lambda k: (columns[k].optional, k), reverse=True):
            optional = columns[k].optional and not all(columns[n].optional for n in shown[1:])
            if len(widths) > 2 and over(widths if optional else least):
                del widths[k], least[k]
        gap = 1 if over(widths, 2) else 2
        while over(widths) and widths != least:
            widths[max(widths, key=lambda k: widths[k] - least[k])] -= 1

        def fitted(text: str, k: int) -> str:
            blanks = " " * (widths[k] - cell_len(text))
            return text + blanks if columns[k].words else blanks + text

        for n, style in enumerate(["bold", *("bold" * bool(row.tone) for row in table.rows)]):
            folded = (self._fold(cells[k][n], width) for k, width in widths.items())
            for parts in zip_longest(*folded, fillvalue=""):
                self.add((" " * gap).join(map(fitted, parts, widths)).rstrip(), style)
        if rest := [k for k in shown if k not in widths]:
            self.add("")
            self._table(table, [shown[0], *rest])

    def _fold(self, text: str, width: int) -> list[str]:
        if cell_len(text) <= width:
            return [text]
        return [line.plain.rstrip() for line in RichText(text).wrap(self._console, width)]
