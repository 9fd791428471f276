"""The options that say where the front end is, and how its strings are cabled."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from dcu.errors import DcuError
from pplc.host import MAX_CHANNELS

if TYPE_CHECKING:
    from dcu.link.front_end import FrontEnd
    from dcu.topology.cabling import Cabling

Command = Callable[..., None]

# They name things on the recording computer, and change no request.
_NOT_RECORDED = ("port", "sim", "record", "store", "plot", "baseline")

channel_option = click.option(
    "--channel",
    type=click.IntRange(1, MAX_CHANNELS),
    metavar="N",
    help="The string's relay channel, and its name unless --string is given.  [default: 1]",
)

sim_option = click.option(
    "--sim", metavar="NAME_OR_FILE", help="A simulated one; see `pvm-sim list`."
)
panels_option = click.option(
    "--panels",
    type=int,
    metavar="N",
    help="How many the string should have. It tells one break from two.",
)


def string_name(string: str, channel: int | None) -> str:
    """A string that --string does not name is named for its channel."""
    unnamed = click.get_current_context().get_parameter_source("string") is ParameterSource.DEFAULT
    return str(channel) if channel and unnamed else string


@contextmanager
def connected(url: str, channel: int | None) -> Iterator["FrontEnd"]:
    """The front end, with that string selected."""
    from dcu.link.front_end import FrontEnd
    from dcu.link.port import open_port

    with open_port(url) as opened:
        front_end = FrontEnd(opened)
        front_end.select(channel or 1)
        if channel is None and (count := front_end.channel_count) > 1:
            click.echo(f"Channel 1 of {count}; see --channel, or `dcu site` for all.", err=True)
        yield front_end


def port_option(command: Command) -> Command:
    """Adds --port, --record, --replay and --save, and passes them as one URL, `port`.

    The command must also have `sim_option` and `no_save_option`, and may have a `file` to read
    in place of measuring.
    """

    @click.option(
        "--port",
        metavar="URL",
        help="The DCU: a serial port, or socket://HOST:PORT.  [default: look for it on USB]",
    )
    @click.option("--record", metavar="FILE", help="Save the serial traffic, to send in or replay.")
    @click.option("--replay", metavar="FILE", help="Measure from such a recording, with no DCU.")
    @click.option("--save", is_flag=True, help="Store a replay as a new scan.")
    @wraps(command)
    def with_port(record: str | None, replay: str | None, save: bool, **options: Any) -> None:
        if save and options["no_save"]:
            raise DcuError("give --save or --no-save, not both")
        if options.get("file") is None:
            from dcu.link.port import is_replay, recorded

            url = _url(options["port"], options["sim"], replay)
            options["no_save"] |= is_replay(url) and not save
            options |= {"port": url if record is None else recorded(url, record, _typed())}
            options["sim"] = None
        elif save or record is not None or replay is not None:
            raise DcuError("--record, --replay and --save are for measuring, not for a FILE")
        command(**options)

    return with_port


def _url(port: str | None, sim: str | None, replay: str | None) -> str:
    from dcu.link.port import AUTO, REPLAY

    sources = {"": port, "sim://": sim, REPLAY: replay}
    urls = [scheme + value for scheme, value in sources.items() if value is not None]
    if len(urls) > 1:
        raise DcuError("give one of --port URL, --sim NAME_OR_FILE and --replay FILE, not several")
    return urls[0] if urls else AUTO


def _typed() -> str:
    """The command and its options, for whoever replays it."""
    context = click.get_current_context()
    words = ["dcu", str(context.command.name)]
    for option in context.command.params:
        name = str(option.name)
        given = context.get_parameter_source(name) is ParameterSource.COMMANDLINE
        if given and name in context.params and name not in _NOT_RECORDED:
            values = context.params[name] if option.multiple else [context.params[name]]
            for value in values:
                words += [option.opts[0]] if value is True else [option.opts[0], str(value)]
    return shlex.join(words)


def port_options(command: Command) -> Command:
    """Adds `port_option` and `sim_option`, and passes them as one argument, `url`."""

    @port_option
    @sim_option
    @wraps(command)
    def with_url(port: str, sim: None, **options: Any) -> None:
        command(url=port, **options)

    return with_url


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
    from dcu.topology.cabling import Cabling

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
