"""Names the boards whose UID is blank, or not theirs alone."""

from collections import defaultdict

from dcu.core.faults import Kind
from dcu.core.measurement import BLANK_UIDS
from dcu.core.results import Finding
from dcu.core.wording import numbered
from dcu.fitting.topology.graph import StringGraph


def uid_findings(string: StringGraph) -> list[Finding]:
    """One for them all, since one visit with a programmer mends them."""
    groups = defaultdict(list)
    for k in string.nameless:
        if pvm := string.pvm(k):
            groups[pvm.uid].append(k)
    if not groups:
        return []
    said = " ".join(_describe(uid, positions) for uid, positions in groups.items())
    return [
        Finding.of(
            Kind.UID_FAULT,
            f"{said} Positions are counted from the negative end.",
            panel=string.nameless[0] if len(string.nameless) == 1 else None,
            lost_watts=0.0,
            evidence={"positions": list(string.nameless), "uids": list(groups)},
        )
    ]


def _describe(uid: str, positions: list[int]) -> str:
    panels = numbered("panel", positions)
    if uid not in BLANK_UIDS:
        return f"The PVMs of {panels} share the UID {uid}."
    if len(positions) == 1:
        return f"The PVM of {panels} is not programmed: it has the blank UID {uid}."
    return f"The PVMs of {panels} are not programmed: they share the blank UID {uid}."
