"""The `pplc` command. Its modules import what is heavy only when a command runs."""

from pplc.cli.captures import decode, edges, install_decoder
from pplc.cli.check import check
from pplc.cli.encode import encode
from pplc.cli.vectors import vectors
from pplc.commands import command_group
from pplc.errors import InputError, ProtocolError


@command_group(InputError, ProtocolError)
def main() -> None:
    """Check PVM and front-end firmware against the pulse power-line protocol.

    Exit status: 0 all is right, 1 a rule is broken, 2 bad input, 3 no frame found,
    70 a bug.

    \b
    Examples:
      pplc vectors -o vectors.h
      pplc decode capture.sr
      pplc check ./my-firmware
    """


for command in (vectors, encode, edges, decode, install_decoder, check):
    main.add_command(command)
