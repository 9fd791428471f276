"""How a simulated record is told from a measurement, and what is said of it."""

from collections.abc import Iterable

from dcu.core.wording import counted

NOT_MEASURED = "These figures are from the simulator. No real string was measured."

# The first release marked nothing, but its simulator gave the same UIDs to every scenario that
# had no seed of its own. These are the first three of a lone string, and of a site's channels.
UNMARKED_UIDS = frozenset(
    uid
    for string in (
        "5ca16a58 fd831bab ee67b888",
        "5ba34701 53e9f701 5f1fb701",
        "67294402 3206a402 44bf5a02",
        "bdab2b03 446a7703 b4d3eb03",
        "36017204 b06dd904 dcd03b04",
        "50bad005 1490d105 3bbdaa05",
        "90e63606 227d3506 73b17206",
        "7dada607 90772a07 c3661607",
        "e9df4708 ce69d108 22af1408",
    )
    for uid in string.split()
)
# A spreadsheet saves a truth value in the language of its menus.
_TRUE = {"true", "1", "1.0", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"}


def is_simulated(mark: object, uids: Iterable[object] = ()) -> bool:
    """By the `simulated` of a document or a table's cell; where there is none, by the UIDs."""
    if mark is None or mark == "":
        return any(str(uid) in UNMARKED_UIDS for uid in uids)
    return str(mark).strip().lower() in _TRUE


def marked(name: str, simulated: bool) -> str:
    return f"{name} (simulated)" if simulated else name


def said_of_left_out(count: int) -> str:
    return f"Left out: {counted(count, 'simulated scan')} under the name of a measured string."
