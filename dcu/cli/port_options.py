"""The options that say where the front end is, and which of its strings to measure."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from dcu.core.errors import DcuError
from pplc.host import MAX_CHANNELS

if TYPE_CHECKING:
    from dcu.device.front_end import FrontEnd

Command = Callable[..., None]

# They name things on the recording computer, and change no request.
_NOT_RECORDED = ("port", "sim", "record", "store", "plot", "baseline")

channel_option = click.option(
    "--channel",
    type=click.IntRange(1, MAX_CHANNELS),
    metavar="N",
    help="The string's relay channel, and its name unless --string is given.  [default: 1]",
)


@contextmanager
def connected(url: str, channel: int | None) -> Iterator["FrontEnd"]:
    """The front end, with that string selected."""
    from dcu.device.front_end import FrontEnd
    from dcu.device.port import open_port

    with open_port(url) as opened:
        front_end = FrontEnd(opened)
        front_end.select(channel or 1)
        if channel is None and (count := front_end.channel_count) > 1:
            click.echo(f"Channel 1 of {count}; see --channel, or `dcu site` for all.", err=True)
        yield front_end


def port_options(command: Command) -> Command:
    """Adds --port, --record, --replay, --save and --sim, and passes them as one argument, `url`.

    The command must also have --no-save. It may have a `file` to read in place of measuring, and
    then `url` is empty.
    """

    @click.option(
        "--port",
        metavar="URL",
        help="The DCU: a serial port, or socket://HOST:PORT.  [default: look for it on USB]",
    )
    @click.option("--record", metavar="FILE", help="Save the serial traffic, to send in or replay.")
    @click.option("--replay", metavar="FILE", help="Measure from such a recording, with no DCU.")
    @click.option("--save", is_flag=True, help="Store a replay as a new scan.")
    @click.option("--sim", metavar="NAME_OR_FILE", help="A simulated one; see `pvm-sim list`.")
    @wraps(command)
    def with_port(
        port: str | None,
        record: str | None,
        replay: str | None,
        save: bool,
        sim: str | None,
        **options: Any,
    ) -> None:
        if save and options["no_save"]:
            raise DcuError("give --save or --no-save, not both")
        url = ""
        if options.get("file") is None:
            from dcu.device.port import is_replay, recorded

            url = _url(port, sim, replay)
            options["no_save"] |= is_replay(url) and not save
            url = url if record is None else recorded(url, record, _typed())
        elif save or record is not None or replay is not None:
            raise DcuError("--record, --replay and --save are for measuring, not for a FILE")
        elif port is not None or sim is not None:
            raise DcuError("give one of FILE, --port URL and --sim NAME_OR_FILE, not several")
        command(url=url, **options)

    return with_port


def _url(port: str | None, sim: str | None, replay: str | None) -> str:
    from dcu.device.port import AUTO, REPLAY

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
