"""Which channel the user means."""

import re
from collections.abc import Sequence

from pplc.errors import InputError

MOST_LISTED = 40
# What an instrument puts around a channel's number or letter: CH1, Channel A, C2 (V).
_DECORATION = re.compile(r"^(channel|chan|ch|c(?=\d))[\s_]*|\s*[(\[][^\d]*[)\]]$")


def choose_channel(names: Sequence[str], wanted: str | None) -> int:
    """The index of the one name that fits, by the strictest comparison that finds any."""
    if not names:
        raise InputError("it holds no channel that can be read.")
    if wanted is None:
        if len(names) == 1:
            return 0
        raise InputError(f"choose a channel with --channel. There are: {_listed(names)}.")
    for form in (str, str.casefold, _last_part, _bare):
        key = _bare(wanted) if form is _bare else wanted if form is str else wanted.casefold()
        found = [index for index, name in enumerate(names) if form(name) == key]
        if len(found) == 1:
            return found[0]
        if found:
            fitting = _listed([names[index] for index in found])
            raise InputError(f"channel {wanted!r} is ambiguous. It could be: {fitting}.")
    raise InputError(f"it has no channel {wanted!r}. There are: {_listed(names)}.")


def _last_part(name: str) -> str:
    return name.rpartition(".")[2].casefold()


def _bare(name: str) -> str:
    return _DECORATION.sub("", name.strip().casefold())


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name[:80]) for name in names[:MOST_LISTED])
    more = len(names) - MOST_LISTED
    return f"{shown} and {more} more" if more > 0 else shown
