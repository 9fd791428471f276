"""From bytes to text, and from text to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterator

from dcu.core.errors import DcuError
from dcu.tables.sheet import MAX_CELLS, TOO_LARGE, decimal_marks

_CODE_PAGES = ["cp1251", "cp932", "gb18030", "cp949", "big5"]
_SEPARATORS = "\t;|, "
_SAMPLE = 4096
_UNIT = re.compile(r"(?<=\d) ?[kmuµ]?[VAW]$")
_LIST = re.compile(r'"[-+\d\[({][^"]{30,}("|$)|\[[-+\d\s][^\]]{20,}(\]|$)')
_WRAPPED = re.compile(r'"\[[^"]*\]"')
_BARE_LIST = re.compile(r"\[[-+\d\s][^\[\]]{20,}\]")
_LIST_LENGTH = 8
# A list counts as one long number.
_STAND_IN = "0" * 20
# A bracket belongs to the heading before it, but after a number it may be a negative number.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|([-+(]?[\d.,][-+\d.,eE)]*(?= +\([\d.,][-+\d.,eE]*\))'
    r"|[^ \t]+(?: +(?:[(\[][^)\]]*[)\]]|(?:in|/) [^ \t]+))?)"
)


def decode(data: bytes, encoding: str | None = None) -> str:
    name = encoding or _find_encoding(data)
    try:
        text = data.decode(name, "strict" if encoding else "replace")
    except LookupError:
        raise DcuError(f"--encoding {name} is not known. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        raise DcuError(f"it is not {name} text. Give another --encoding, or none.") from None
    # Loggers pad with NUL, and DOS ends a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    head = text[:_SAMPLE]
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", head)) > len(head) / 100:
        raise DcuError(
            "it is binary, not a table. Export it from its program as CSV or xlsx; "
            "if it is text, give --encoding."
        )
    return text


def split_cells(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells."""
    if max(text.count("\n"), text.count("\r")) > MAX_CELLS:
        raise DcuError(TOO_LARGE)
    lines = re.split(r"\r{0,2}\n|\r", text) if "\r" in text else text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,; ]*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        wrapped = '"[' in text
        separator = _find_separator(
            _WRAPPED.sub(_STAND_IN, text).splitlines() if wrapped else lines
        )
    cells = (len(line.split() if separator == " " else line.split(separator)) for line in lines)
    if sum(cells) > MAX_CELLS:
        raise DcuError(TOO_LARGE)
    start = 0
    while start < len(lines):
        if separator != " " and '"' not in lines[start] and "[" not in lines[start]:
            yield start + 1, lines[start].split(separator)
            start += 1
            continue
        end = _row_end(lines, start, separator)
        yield start + 1, _split("\n".join(lines[start:end]), separator)
        start = end


def _find_encoding(data: bytes) -> str:
    # UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Digits and separators in UTF-16 have a zero in every other byte.
    head = data[:_SAMPLE].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > min(even, odd) * 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _find_code_page(data)
    return "utf-8"


def _find_code_page(data: bytes) -> str:
    # Western text has lone accents and unit signs; other scripts fill whole words with high bytes.
    if re.search(rb"[\x80-\xff]{3}|\x83\xca", data):
        from charset_normalizer import from_bytes

        words = b"\n".join(line for line in data[:65536].splitlines() if not line.isascii())
        if best := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    # The micro sign of the DOS code pages would otherwise cost a factor of a million.
    return "cp850" if re.search(rb"[^A-Za-z]\xe6[AVs]\b", data) else "cp1252"


def _find_separator(lines: list[str]) -> str:
    """The one that leaves the most characters in numbers."""
    filled = [line[:_SAMPLE] for line in lines if line.strip()]
    sample = filled[:: sum(map(len, filled)) // 4000 + 1 if len(filled) > 40 else 1]
    sample = sample if len(sample) >= 20 else filled[:: len(filled) // 20 + 1]
    # What parts a list within a cell does not part the cells.
    sample = [_LIST.sub(_STAND_IN, line) for line in sample]
    scores = dict.fromkeys(_SEPARATORS, 0)
    for separator in _SEPARATORS:
        for line in sample:
            if separator not in line and (separator != " " or "\t" not in line):
                continue
            cells = [_UNIT.sub("", cell.strip()) for cell in _split(line, separator)]
            if len(cells) > 1:
                # In "1,5 234,5" the space parts the cells: it is no thousands mark.
                whole = (c for c in cells if separator != "," or " " not in c)
                scores[separator] += sum(len(c) for c in whole if decimal_marks(c))
    if not any(scores.values()):
        return max(_SEPARATORS[:-1], key=lambda s: sum(s in line for line in sample))
    # Spaces also part the words of a preamble, so they must win clearly.
    scores[" "] = scores[" "] * 3 // 4
    best = max(scores, key=lambda s: scores[s])
    # Lists without brackets or quotes: only the true separator fits the headings to the rows.
    ends = [filled[0], *[line for line in lines[-3:] if line.strip()][-1:]]
    if len(_split(ends[-1], best)) > len(_split(ends[0], best)) + _LIST_LENGTH:
        for separator in _SEPARATORS[:-1]:
            if 1 < len(_split(ends[0], separator)) == len(_split(ends[-1], separator)):
                return separator
    return best


def _row_end(lines: list[str], start: int, separator: str) -> int:
    """A quoted cell may span a few lines; a stray quote must not swallow the file."""
    line = lines[start]
    if line.count('"') % 2 and (line.startswith('"') or separator + '"' in line):
        # NumPy wraps a long list over many lines.
        reach = 1000 if '"[' in line else 8
        for end in range(start + 1, min(start + reach, len(lines))):
            if lines[end].count('"') % 2:
                return end + 1
    return start + 1


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        bare = line.lstrip("#% \t")
        if re.search(r"\S  +\S", bare) and not re.search(r'["\d]', bare):
            return re.split(r"  +|\t", bare)
        return [quoted or plain for quoted, plain in _SPACED_CELL.findall(bare)]
    if '"' not in line and "[[" not in line:
        line = _BARE_LIST.sub(r'"\g<0>"', line)
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except (csv.Error, ValueError):
            pass
    return line.split(separator)
