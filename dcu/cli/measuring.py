"""The options of the commands that measure: where the front end is, and where the result goes."""

from dataclasses import replace
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from dcu.cli.options import (
    NOT_FOR_A_FILE,
    Command,
    is_given,
    name_option,
    option,
    refuse_given,
    site_option,
    store_option,
    together,
)
from dcu.cli.output import ProgressBar
from dcu.core.errors import DcuError
from dcu.core.wording import as_typed
from dcu.methods.known.recognise import Known
from dcu.methods.known.said import FORGETTABLE
from dcu.methods.measuring import Destination, Measuring
from dcu.site.jobs.keep import after_save
from dcu.store.records import DEFAULT_STRING
from pplc.host import MAX_CHANNELS

# They name things on the recording computer, and change no request.
_NOT_RECORDED = ("port", "sim", "record", "store", "plot", "baseline")

port_option = option(
    "--port",
    str,
    "URL",
    "The DCU: a serial port, or socket://HOST:PORT.  [default: look for it on USB]",
)
sim_option = option("--sim", str, "NAME_OR_FILE", "A simulated one; see `pvm-sim list`.")
_PORT = together(
    port_option,
    option("--record", str, "FILE", "Save the serial traffic, to send in or replay."),
    option("--replay", str, "FILE", "Measure from such a recording, with no DCU."),
    click.option("--save", is_flag=True, help="Store a replay as a new scan."),
    sim_option,
)
_STRING = together(
    option(
        "--channel",
        click.IntRange(1, MAX_CHANNELS),
        "N",
        "The string's relay channel, and its name unless --string is given.  [default: 1]",
    ),
    name_option("--string", "Which of the site's strings.", DEFAULT_STRING),
)
_STORE = together(
    site_option,
    store_option,
    click.option("--no-save", is_flag=True, help="Leave the store alone."),
    click.option(
        "--forget",
        type=click.Choice(FORGETTABLE),
        multiple=True,
        metavar="OPTION",
        help=f"Stop using what was said of the string: {', '.join(FORGETTABLE)}. May be repeated.",
    ),
    click.option(
        "--new-panels", is_flag=True, help="The string was rebuilt or renamed: start it afresh."
    ),
)


def _gather(command: Command) -> Command:
    """Passes one argument, `measuring`. Its `url` is empty if a `file` is to be read instead."""

    @wraps(command)
    def gathered(
        *,
        port: str | None,
        record: str | None,
        replay: str | None,
        save: bool,
        sim: str | None,
        site: str,
        store: Path,
        no_save: bool,
        forget: tuple[str, ...],
        new_panels: bool,
        channel: int | None = None,
        string: str = DEFAULT_STRING,
        **options: Any,
    ) -> None:
        if save and no_save:
            raise DcuError("give --save or --no-save, not both")
        url, recall = "", False
        if options.get("file") is None:
            from dcu.device.port import is_replay, recorded

            url = front_end_url(port, sim, replay)
            recall = not is_replay(url)  # A replay gives the same on every computer.
            no_save |= is_replay(url) and not save
            url = url if record is None else recorded(url, record, _typed())
        elif save or record is not None or replay is not None:
            raise DcuError("--record, --replay and --save are for measuring, not for a FILE")
        elif port is not None or sim is not None:
            raise DcuError("give one of FILE, --port URL and --sim NAME_OR_FILE, not several")
        else:
            refuse_given(("forget", "new_panels"), NOT_FOR_A_FILE)
        string = str(channel) if channel and not is_given("string") else string
        context = click.get_current_context()
        if "cross_section" in context.params and is_given("cross_section"):
            forget += ("cross-section",)  # The usual one, if typed, overrides too.
        progress = context.with_resource(ProgressBar())

        def known(known: Known) -> None:
            if "string" not in context.params:  # A site's table has no notes.
                if known.other:
                    progress.tell(f"{known.other.message} {known.other.action}")
                if known.note:
                    progress.tell(known.note)
            if known.other and not known.other.certain:  # The verdict is not the last word.
                context.call_on_close(partial(progress.tell, known.other.message))

        to, tell = Destination(site, string, store, forget, new_panels), progress.tell
        measuring = Measuring(url, channel, to, not no_save, progress, tell, tell, recall, known)
        command(measuring=replace(measuring, saved=after_save), **options)

    return gathered


measuring_options = together(_PORT, _STRING, _STORE, _gather)
site_measuring_options = together(_PORT, _STORE, _gather)


def front_end_url(port: str | None, sim: str | None, replay: str | None = None) -> str:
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
    for param in context.command.params:
        name = str(param.name)
        given = context.get_parameter_source(name) is ParameterSource.COMMANDLINE
        if given and name in context.params and name not in _NOT_RECORDED:
            values = context.params[name] if param.multiple else [context.params[name]]
            for value in values:
                words += [param.opts[0]] if value is True else [param.opts[0], str(value)]
    return as_typed(*words)
