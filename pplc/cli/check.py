"""`pplc check`."""

import json
from pathlib import Path

import click

from pplc.commands import NUMBER
from pplc.drafts import drafting
from pplc.errors import InputError

_BROKEN = 1
_LONGEST_TIMEOUT = 86400.0


@click.command()
@click.argument("command", nargs=-1, metavar="PROGRAM [ARGS]...")
@click.option(
    "--rule",
    "names",
    multiple=True,
    metavar="NAME",
    help="Check only this rule or group. May be repeated.",
)
@click.option("--list", "only_list", is_flag=True, help="Name the rules, and check nothing.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
@click.option(
    "--junit",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Also write the results as JUnit XML.",
)
@click.option(
    "--timeout",
    type=NUMBER,
    metavar="SECONDS",
    help="How long one answer may take before it is a hang.  [default: 5]",
)
@click.option("--patience", type=NUMBER, hidden=True)  # Another name for --timeout.
def check(
    *,
    command: tuple[str, ...],
    names: tuple[str, ...],
    only_list: bool,
    as_json: bool,
    junit: Path | None,
    timeout: float | None,
    patience: float | None,
) -> None:
    """Check a PVM's firmware against each rule of the protocol.

    PROGRAM is the firmware built for this computer, speaking as
    docs/reference/firmware-interface.md says. Put -- before it if its own arguments begin with a
    dash. Or it is the .hex or .elf file for an ATmega8, which then runs on simavr, through the
    pins of docs/reference/image.md.

    Exit status: 0 every rule passes, 1 a rule is broken or the firmware hangs or crashes,
    2 bad input.

    \b
    Examples:
      pplc check build/pvm
      pplc check build/pvm.hex
      pplc check build/pvm --junit results.xml
      pplc check build/pvm --rule wire --rule framing.clock-error
      pplc check -- python -u firmware.py
      pplc check --list
    """
    from pplc.conformance import Outcome, check_program, report, select
    from pplc.conformance.runner import check_image
    from pplc.firmware.avr.chip import Usage
    from pplc.firmware.avr.image import is_image, read_image
    from pplc.firmware.interface import TIMEOUT

    if timeout is not None and patience is not None:
        raise InputError("--patience is another name for --timeout; give only one")
    flag = "--timeout" if patience is None else "--patience"
    timeout = next(seconds for seconds in (timeout, patience, TIMEOUT) if seconds is not None)
    if not 0 < timeout <= _LONGEST_TIMEOUT:
        raise InputError(f"{flag} is above 0 and at most {_LONGEST_TIMEOUT:g} s, not {timeout:g}")
    rules = select(names)
    if only_list:
        listed = json.dumps({"rules": [report.rule_json(rule) for rule in rules]}, indent=2)
        click.echo(listed if as_json else "\n".join(map(report.rule_text, rules)))
        return
    if not command:
        raise click.UsageError("name the firmware's PROGRAM, or give --list.")
    if junit:
        _check_destination(junit, command)

    image = read_image(Path(command[0])) if is_image(Path(command[0])) else None
    if image and command[1:]:
        raise InputError(f"{command[0]} is an image, which takes no arguments such as {command[1]}")

    results, usage = [], Usage()
    for result in (
        check_image(image, rules, usage) if image else check_program(command, rules, timeout)
    ):
        results.append(result)
        if not as_json:
            click.echo(report.result_text(result))
    document, summary = report.results_json(command, results), report.summary_text(results)
    if image:
        document["image"] = report.usage_json(image, usage)
        summary = f"{report.usage_text(image, usage)}\n\n{summary}"
    click.echo(json.dumps(document, indent=2) if as_json else f"\n{summary}")
    if junit:
        with drafting(junit) as file:
            file.write(report.junit(command, results))
    if any(result.outcome is not Outcome.PASS for result in results):
        raise SystemExit(_BROKEN)


def _check_destination(junit: Path, command: tuple[str, ...]) -> None:
    if not junit.parent.is_dir():
        raise InputError(f"cannot write {junit}: there is no folder {junit.parent}")
    if junit.resolve() in (Path(word).resolve() for word in command):
        raise InputError(f"--junit would overwrite {junit}, which is part of the command")
