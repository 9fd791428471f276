"""What the three commands share: how they start, and how they fail."""

import codecs
import errno
import io
import os
import stat
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click
from click.exceptions import Exit

from pplc.spelling import typed_number
from pulse_plc.start import DEFECT, INTERRUPTED, describe_defect

BAD_INPUT = 2
# As a shell reports that signal. click's and rich's own status, 1, would mean findings.
PIPE_CLOSED = 141
# That of the longest path, and fewer digits than Python refuses to read as a number.
LONGEST_ARGUMENT = 4096

_SPELT = {"Ω": "ohm", "µ": "u", "±": "+-", "°": "", "×": "x", "…": "~", "‖": "||", "τ": "tau"}
_SPELT |= dict.fromkeys("─−–—", "-")


class _Number(click.types.FloatParamType):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return typed_number(value) if isinstance(value, str) else float(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


NUMBER = _Number()
"""The type of every option that takes a fraction."""


def listening_address(
    ctx: click.Context, option: click.Parameter, text: str | None
) -> tuple[str, int] | None:
    """The callback of an option that takes HOST:PORT. Without a host, it is loopback."""
    if text is None:
        return None
    name, _, port = text.rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) < 65536):
        raise click.ClickException(
            f"{option.opts[0]} takes HOST:PORT or a port from 0 to 65535, not {text!r}"
        )
    return name.strip("[]") or "127.0.0.1", int(port)


def command_group(*bad_input: type[Exception]) -> Callable[[Callable[..., None]], click.Group]:
    """Those errors, and the system's, end a command with their message and no traceback."""

    class Commands(click.Group):
        def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
            _spell_out_signs()
            with _without_traceback(bad_input):
                if (longest := max(map(len, args), default=0)) > LONGEST_ARGUMENT:
                    ctx.fail(f"an argument has {longest} characters, over {LONGEST_ARGUMENT}.")
                return super().parse_args(ctx, args)

        def invoke(self, ctx: click.Context) -> Any:
            with _without_traceback(bad_input):
                return super().invoke(ctx)

    def decorate(main: Callable[..., None]) -> click.Group:
        versioned = click.version_option(package_name="pulse-plc")(main)
        settings = {"help_option_names": ["-h", "--help"]}
        return click.group(cls=Commands, context_settings=settings)(versioned)

    return decorate


@contextmanager
def _without_traceback(bad_input: tuple[type[Exception], ...]) -> Iterator[None]:
    try:
        yield
    except SystemExit as error:
        if isinstance(error.__context__, BrokenPipeError):  # rich has met it first.
            raise _exit(PIPE_CLOSED) from None
        raise
    except bad_input as error:
        raise _exit(BAD_INPUT, f"Error: {error}") from None
    except OSError as error:
        if _is_closed_pipe(error):
            raise _exit(PIPE_CLOSED) from None
        where = f"{error.filename}: " if error.filename else ""
        raise _exit(BAD_INPUT, f"Error: {where}{error.strerror or error}") from None
    except (KeyboardInterrupt, click.Abort):
        raise _exit(INTERRUPTED, "Interrupted.") from None
    except (Exit, click.UsageError):
        raise
    except click.ClickException as error:
        raise _exit(BAD_INPUT, f"Error: {error.format_message()}") from None
    except BaseException as error:  # A panic in a library's Rust is no Exception.
        raise _defect(error) from None


def _is_closed_pipe(error: OSError) -> bool:
    """Windows calls a write to a closed pipe an invalid argument."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename:
        return stat.S_ISFIFO(os.fstat(1).st_mode)
    return isinstance(error, BrokenPipeError)


def _defect(error: BaseException) -> BaseException:
    return _exit(DEFECT, describe_defect(error))


def _exit(status: int, message: str = "") -> Exit:
    if message:
        with suppress(OSError):
            click.echo(message, err=True)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # Python would try again as it ends, complain, and change the status.
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return Exit(status)


def _spell_out_signs() -> None:
    """A legacy code page has no Ω."""
    codecs.register_error("spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    bare = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    lacking = f"[U+{ord(sign):04X}]" if sign.isalnum() else "?"  # Names must stay distinct.
    return _SPELT.get(sign, bare or lacking), error.start + 1
