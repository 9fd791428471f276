"""The PDF's fonts, and users' text as ReportLab's markup."""

from functools import cache
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import escape

import matplotlib
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
# DejaVu has no Chinese, Japanese or Korean. PDF readers supply these standard fonts themselves.
_EAST_ASIAN = {
    "HeiseiKakuGo-W5": "shift_jis",
    "STSong-Light": "gbk",
    "HYGothic-Medium": "euc_kr",
}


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
    parts = []
    for font, letters in groupby(" ".join(text.split()), _font):
        if font is None:
            parts += [f"[U+{ord(letter):04X}]" for letter in letters]
        else:
            run = escape("".join(letters))
            parts.append(run if font == REGULAR else f'<font name="{font}">{run}</font>')
    return "".join(parts)


@cache
def _font(letter: str) -> str | None:
    if ord(letter) in load_fonts():
        return REGULAR
    return next((f for f, codec in _EAST_ASIAN.items() if letter.encode(codec, "ignore")), None)
