"""The options that say how a string is cabled."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from dcu.core.errors import DcuError

if TYPE_CHECKING:
    from dcu.core.options import Cabling

Command = Callable[..., None]

panels_option = click.option(
    "--panels",
    type=int,
    metavar="N",
    help="How many the string should have. It tells one break from two.",
)


def cabling_options(command: Command) -> Command:
    """Adds the options, and passes them as one argument, `cabling`."""

    @panels_option
    @click.option(
        "--home-run",
        metavar="METRES[:METRES]",
        help="Length of each home run, or negative:positive.  [default: up to 100]",
    )
    @click.option(
        "--cross-section",
        type=float,
        default=4.0,
        show_default=True,
        metavar="MM2",
        help="Of the home runs and jumpers, in copper.",
    )
    @click.option(
        "--jumper",
        multiple=True,
        metavar="LINK:METRES",
        help="A long cable from panel LINK to the next. May be repeated.",
    )
    @wraps(command)
    def with_cabling(
        panels: int | None,
        home_run: str | None,
        cross_section: float,
        jumper: tuple[str, ...],
        **options: Any,
    ) -> None:
        command(cabling=_cabling(panels, home_run, cross_section, jumper), **options)

    return with_cabling


def _cabling(
    panels: int | None, home_run: str | None, cross_section: float, jumpers: tuple[str, ...]
) -> "Cabling":
    from dcu.core.options import Cabling

    runs: list[float | None] = [None]
    if home_run is not None:
        runs = [*_numbers("--home-run", home_run, "METRES or METRES:METRES", counts=(1, 2))]
    lengths = {}
    for text in jumpers:
        link, metres = _numbers("--jumper", text, "LINK:METRES", counts=(2,))
        if not link.is_integer():
            raise DcuError(f"--jumper takes a whole link number, not {text!r}")
        lengths[int(link)] = metres
    return Cabling(panels, runs[0], runs[-1], cross_section, lengths)


def _numbers(option: str, text: str, form: str, counts: tuple[int, ...]) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) not in counts:
        raise DcuError(f"{option} takes {form}, not {text!r}")
    return numbers
