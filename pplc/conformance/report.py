"""Results as text, JSON and JUnit XML."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree

from pplc.conformance.examiner import Breach, Rule
from pplc.conformance.runner import Outcome, Result
from pplc.conformance.traffic import duration
from pplc.firmware.avr.chip import HERTZ, Usage
from pplc.firmware.avr.image import FLASH_BYTES, Image

_WIDTH = 80
_NAME_WIDTH = 27
_LABEL_WIDTH = 10
_TOLD = {
    Outcome.PASS: "passed",
    Outcome.FAIL: "failed",
    Outcome.HANG: "hung",
    Outcome.CRASH: "crashed",
    Outcome.NONSENSE: "got nonsense",
}


def rule_text(rule: Rule) -> str:
    return _hanging(f"{rule.name:<{_NAME_WIDTH}} ", rule.demand)


def result_text(result: Result) -> str:
    if result.breach is None:
        return f"pass  {result.rule.name}"
    heading = f"{result.outcome.upper():<5} {result.rule.name}"
    return f"{heading}\n{textwrap.indent(_explain(result.rule, result.breach), ' ' * 6)}"


def summary_text(results: Sequence[Result]) -> str:
    counts = Counter(result.outcome for result in results)
    told = ", ".join(
        f"{counts[outcome]} {word}" for outcome, word in _TOLD.items() if counts[outcome]
    )
    return f"{len(results)} rule{'s' * (len(results) != 1)}: {told}."


def usage_text(image: Image, usage: Usage) -> str:
    def wait(cycles: int) -> str:
        return f"{duration(float(f'{cycles / HERTZ:.3g}'))} ({cycles:,} cycles)"

    lines = [
        f"Flash: {len(image.flash):,} of {FLASH_BYTES:,} bytes.",
        f"Stack: {usage.stack} bytes at its deepest.",
        f"Watchdog resets: {usage.watchdog_resets}.",
        "Worst interrupt latency: "
        + (f"{wait(max(usage.latency.values()))}." if usage.latency else "none was taken."),
    ]
    for name, cycles in sorted(usage.latency.items()):
        listening = usage.listening_latency.get(name)
        told = f"; {wait(listening)} while listening" if listening else ""
        lines.append(f"  {name:<13}{wait(cycles)}{told}")
    return "\n".join(lines)


def usage_json(image: Image, usage: Usage) -> dict[str, object]:
    def seconds(cycles: int | None) -> float | None:
        return cycles / HERTZ if cycles else None

    return {
        "flash_bytes": len(image.flash),
        "stack_bytes": usage.stack,
        "watchdog_resets": usage.watchdog_resets,
        "worst_interrupt_latency": seconds(max(usage.latency.values(), default=None)),
        "interrupts": [
            {
                "vector": name,
                "latency": seconds(cycles),
                "listening_latency": seconds(usage.listening_latency.get(name)),
            }
            for name, cycles in sorted(usage.latency.items())
        ],
    }


def rule_json(rule: Rule) -> dict[str, object]:
    return {"name": rule.name, "demand": rule.demand, "section": rule.section}


def results_json(command: Sequence[str], results: Sequence[Result]) -> dict[str, object]:
    return {
        "command": list(command),
        "passed": all(result.outcome is Outcome.PASS for result in results),
        "rules": [
            {
                **rule_json(result.rule),
                "outcome": result.outcome.value,
                "seconds": round(result.seconds, 3),
                "sent": list(result.breach.sent) if result.breach else None,
                "expected": result.breach.expected if result.breach else None,
                "came": result.breach.came if result.breach else None,
            }
            for result in results
        ],
    }


def junit(command: Sequence[str], results: Sequence[Result]) -> bytes:
    """A broken rule is a `failure`; a hang, a crash or nonsense is an `error`."""
    failures = sum(result.outcome is Outcome.FAIL for result in results)
    totals = {
        "name": "pplc check",
        "tests": str(len(results)),
        "failures": str(failures),
        "errors": str(sum(result.breach is not None for result in results) - failures),
        "time": f"{sum(result.seconds for result in results):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, skipped="0")
    properties = ElementTree.SubElement(suite, "properties")
    program = _printable(" ".join(command))
    ElementTree.SubElement(properties, "property", name="command", value=program)
    for result in results:
        group, _, name = result.rule.name.partition(".")
        case = ElementTree.SubElement(
            suite, "testcase", classname=group, name=name, time=f"{result.seconds:.3f}"
        )
        if breach := result.breach:
            kind = "failure" if result.outcome is Outcome.FAIL else "error"
            message = _printable(f"Expected {breach.expected}. Came: {breach.came}")
            element = ElementTree.SubElement(case, kind, type=result.outcome.value, message=message)
            element.text = _explain(result.rule, breach)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _explain(rule: Rule, breach: Breach) -> str:
    def paragraph(label: str, lines: Sequence[str]) -> Iterator[str]:
        for number, text in enumerate(lines):
            yield _hanging(f"{label * (number == 0):<{_LABEL_WIDTH}}", text, _WIDTH - 6)

    return "\n".join(
        (
            *paragraph("rule", [rule.demand]),
            *paragraph("sent", breach.sent),
            *paragraph("expected", [breach.expected]),
            *paragraph("came", breach.came.splitlines()),
            *paragraph("see", [f'docs/reference/protocol.md, "{rule.section}"']),
        )
    )


def _hanging(label: str, text: str, width: int = _WIDTH) -> str:
    indent = " " * (len(label) + 2)
    return textwrap.fill(_printable(text), width, initial_indent=label, subsequent_indent=indent)


def _printable(text: str) -> str:
    """A firmware's own words may hold what neither a terminal nor XML can take."""
    return "".join(character if character.isprintable() else " " for character in text)
