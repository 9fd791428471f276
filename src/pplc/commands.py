"""What the three commands share: how they start, and how they fail."""

import io
import sys
from collections.abc import Callable
from typing import Any

import click

BAD_INPUT = 2
INTERRUPTED = 130


def command_group(*bad_input: type[Exception]) -> Callable[[Callable[..., None]], click.Group]:
    """Those errors, and the system's, end a command with their message and no traceback."""

    class Commands(click.Group):
        def invoke(self, ctx: click.Context) -> Any:
            if isinstance(sys.stdout, io.TextIOWrapper):  # A legacy code page has no Ω.
                sys.stdout.reconfigure(errors="replace")
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except bad_input as error:
                message = str(error)
            except OSError as error:
                message = f"{error.filename}: " * bool(error.filename) + str(
                    error.strerror or error
                )
            except KeyboardInterrupt:  # click's own status, 1, would mean findings.
                click.echo("Interrupted.", err=True)
                ctx.exit(INTERRUPTED)
            click.echo(f"Error: {message}", err=True)
            return ctx.exit(BAD_INPUT)

    def decorate(main: Callable[..., None]) -> click.Group:
        versioned = click.version_option(package_name="pulse-plc")(main)
        settings = {"help_option_names": ["-h", "--help"]}
        return click.group(cls=Commands, context_settings=settings)(versioned)

    return decorate
