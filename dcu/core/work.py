"""The order in which work is listed, and what is listed together."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from dcu.core.results import Finding

# A fault that more panels of a string share is one job.
_MANY = 4


def within_severity(kind: str, lost_watts: float | None) -> tuple[bool, float]:
    """A sort key. An open cable's loss cannot be measured, but it is the whole string."""
    return kind != "open_cable", -(lost_watts or 0)


def gathered(findings: Sequence[Finding]) -> list[list[Finding]]:
    """One string's findings in their order, with those that many panels share in one group."""
    counts = Counter((f.kind, f.severity) for f in findings if f.panel)
    groups: dict[object, list[Finding]] = defaultdict(list)
    for number, finding in enumerate(findings):
        key = finding.kind, finding.severity
        groups[key if finding.panel and counts[key] > _MANY else number].append(finding)
    return list(groups.values())
