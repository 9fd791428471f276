"""The sentence that sums up the result of any method."""

from dcu.core.results import Outcome, Status
from dcu.core.wording import counted


def verdict(result: Outcome, healthy: str, where: str, why: str | None = None) -> str:
    """`where` places the worst finding. `why` is for a result incomplete but not stopped."""
    worst = ""
    if findings := result.findings:
        lead = ", the worst" if len(findings) > 1 else ""
        kind = findings[0].kind.replace("_", " ").replace("pvm", "PVM").replace("adc", "ADC")
        worst = f"{counted(len(findings), 'finding')}{lead}: {kind} {where}".rstrip() + "."
    if result.status is Status.INCOMPLETE:
        return " ".join(filter(None, ("Incomplete.", worst, result.stopped or why)))
    return worst or f"Healthy: {healthy}."
