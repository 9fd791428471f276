"""Reads what goes into the flash from an Intel HEX or an ELF file."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pplc.errors import InputError
from pplc.text_encoding import find_encoding

FLASH_BYTES = 8192

_HEX_SUFFIXES = (".hex", ".ihex", ".ihx")
_ELF_MAGIC = b"\x7fELF"
_ELF_MACHINE, _AVR = slice(18, 20), b"\x53\x00"
_AVR4, _ARCHITECTURE_BITS, _LOADED = 4, 0x7F, 1
# avr-gcc puts RAM, EEPROM and fuses from here up.
_OTHER_MEMORIES = 0x800000
_DATA, _END, _SEGMENT, _LINEAR, _LAST_TYPE = 0, 1, 2, 4, 5
# Far more than an ELF with all its debugging information.
_MOST_BYTES = 2**24

Pieces = Iterator[tuple[int, bytes]]


@dataclass(frozen=True)
class Image:
    flash: bytes
    """From address 0 to the last byte that is programmed."""


def is_image(path: Path) -> bool:
    """Rather than a program for this computer, which may be an ELF file too."""
    suffix = path.suffix.lower()
    try:
        if not path.is_file():
            return suffix in _HEX_SUFFIXES
        with path.open("rb") as file:
            head = file.read(_ELF_MACHINE.stop)
    except (OSError, ValueError):
        return suffix in _HEX_SUFFIXES
    if head.startswith(_ELF_MAGIC):
        return head[_ELF_MACHINE] == _AVR
    return suffix in (*_HEX_SUFFIXES, ".elf") and not head.startswith((b"#!", b"MZ"))


def read_image(path: Path) -> Image:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES)
        flash = bytearray()
        for address, piece in (_elf if content.startswith(_ELF_MAGIC) else _hex)(content):
            if not piece or address >= _OTHER_MEMORIES:
                continue
            if (end := address + len(piece)) > FLASH_BYTES:
                raise ValueError(f"it reaches byte {end:,}, and an ATmega8 has {FLASH_BYTES:,}")
            flash = flash.ljust(end, b"\xff")
            flash[address:end] = piece
    except OSError as error:
        raise InputError(f"cannot read the image {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"cannot use the image {path}: {error}") from None
    return Image(bytes(flash))


def _hex(content: bytes) -> Pieces:
    base, text = 0, content.decode(find_encoding(content), errors="replace").lstrip("\ufeff")
    for number, line in enumerate(map(str.strip, text.splitlines()), start=1):
        if not line:
            continue
        try:
            record = bytes.fromhex(line[1:]) if line.startswith(":") else b""
        except ValueError:
            record = b""
        if len(record) < 5 or len(record) != record[0] + 5 or record[3] > _LAST_TYPE:
            raise ValueError(f"it is no ELF file, and line {number} is no record of Intel HEX")
        if sum(record) % 256:
            raise ValueError(f"the checksum of line {number} is wrong")
        kind, data = record[3], record[4:-1]
        if kind == _END:
            return
        if kind == _DATA:
            yield base + int.from_bytes(record[1:3]), data
        elif kind in (_SEGMENT, _LINEAR):
            base = int.from_bytes(data) << (4 if kind == _SEGMENT else 16)
    raise ValueError("it has no end record, so it is empty or cut short")


def _elf(content: bytes) -> Pieces:
    if content[_ELF_MACHINE] != _AVR:
        raise ValueError("it is built for another processor than an AVR")
    try:
        table, _, flags, _, stride, count = struct.unpack_from("<IIIHHH", content, 28)
        if flags & _ARCHITECTURE_BITS != _AVR4:
            raise ValueError("it is built for another AVR; use -mmcu=atmega8")
        if not count:
            raise ValueError("it is not linked")
        for number in range(count):
            kind, start, _, address, size = struct.unpack_from(
                "<5I", content, table + number * stride
            )
            if kind == _LOADED:
                yield address, struct.unpack_from(f"{size}s", content, start)[0]
    except struct.error:
        raise ValueError("it is cut short") from None
