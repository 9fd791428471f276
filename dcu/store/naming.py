"""Names panels by the site's layout. It is applied when shown, so it serves old scans too."""

import re
from collections.abc import Mapping
from typing import Any

from dcu.core.documents import Document
from dcu.store.records import Place

_UID = re.compile(r"UID ([0-9a-f]{8})\b")
_WORDED = ("findings", "warnings")


def with_places(text: str, layout: Mapping[str, Place]) -> str:
    def name(match: re.Match[str]) -> str:
        known = layout.get(match[1])
        return ", ".join(filter(None, (match[0], known.described if known else "")))

    return _UID.sub(name, text)


def with_layout(result: Document, layout: Mapping[str, Place]) -> Document:
    """A result's document, with `serial`, `row` and `column` on its panels and in its texts."""

    def named(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: named(item) for key, item in value.items()}
        if isinstance(value, list):
            return [named(item) for item in value]
        return with_places(value, layout) if isinstance(value, str) else value

    if not layout:
        return result
    changed = {key: named(item) for key, item in result.items() if key in _WORDED}
    if "panels" in result:
        changed["panels"] = [
            panel | vars(layout[panel["uid"]]) if panel.get("uid") in layout else panel
            for panel in result["panels"]
        ]
    return result | changed
