"""Blocks as a technician reads them, in 80 columns and without relying on colour."""

from collections.abc import Iterable
from itertools import zip_longest

from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.text import Text as RichText

from dcu.core.wording import UNKNOWN
from dcu.output.blocks import Block, Callout, Chain, Heading, Table, Text

_STYLES = {
    "critical": "bold red",
    "findings": "bold red",
    "major": "bold yellow",
    "incomplete": "bold yellow",
    "healthy": "bold green",
}
_NARROWEST = 6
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
                self._table(block)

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

    def _table(self, table: Table) -> None:
        """Words fold onto further lines if the terminal is too narrow, so none is lost."""
        columns, room = table.columns, self._console.width
        cells = [[c.heading, *(row.cells[k] for row in table.rows)] for k, c in enumerate(columns)]
        widths = {k: max(1, *map(cell_len, column)) for k, column in enumerate(cells)}

        def needed(gap: int) -> int:
            return sum(widths.values()) + gap * (len(widths) - 1)

        for k in reversed(range(len(columns))):
            if columns[k].optional and needed(1) > room:
                del widths[k]
        gap = 2 if needed(2) <= room else 1
        folding = [k for k in widths if columns[k].words]
        while folding and needed(gap) > room:
            if widths[widest := max(folding, key=lambda k: widths[k])] <= _NARROWEST:
                break
            widths[widest] -= 1

        def fitted(text: str, k: int) -> str:
            blanks = " " * (widths[k] - cell_len(text))
            return text + blanks if columns[k].words else blanks + text

        for n, style in enumerate(["bold", *("bold" * bool(row.tone) for row in table.rows)]):
            folded = (chop_cells(cells[k][n], width) for k, width in widths.items())
            for parts in zip_longest(*folded, fillvalue=""):
                self.add((" " * gap).join(map(fitted, parts, widths)).rstrip(), style)
        for k in sorted(set(range(len(columns))) - set(widths)):
            self.add(f"{columns[k].heading} of each {columns[0].heading.lower()}:", "bold")
            for first, cell in zip(cells[0][1:], cells[k][1:], strict=True):
                self._wrap(RichText(cell or UNKNOWN), f"{first:>5}  ")
