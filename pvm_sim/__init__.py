"""A circuit-level simulator of a string, its PVMs and a DCU front end.

Importing it teaches pyserial the URL `sim://NAME_OR_FILE`. Its interface is that URL and the
`pvm-sim` command: no Python name here is public.
"""

import serial

if __name__ not in serial.protocol_handler_packages:
    serial.protocol_handler_packages.append(__name__)

__all__: list[str] = []
