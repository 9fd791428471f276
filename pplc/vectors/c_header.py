"""The vectors as a C99 header that needs only <stddef.h> and <stdint.h>."""

import json
import textwrap
from collections.abc import Iterable
from typing import Any

from pplc.decoder import Damage
from pplc.vectors.document import Document

_DAMAGES = ",\n    ".join(f"PPLC_VECTOR_{damage.name}" for damage in Damage)
_TYPES = f"""\
/* Test vectors of the pulse power-line protocol, written by `pplc vectors`. */
#ifndef PPLC_VECTORS_H
#define PPLC_VECTORS_H

#include <stddef.h>
#include <stdint.h>

/* EITHER: a receiver may drop it, but if it accepts it the bytes must be right. */
enum pplc_vector_expect {{ PPLC_VECTOR_ACCEPT, PPLC_VECTOR_EITHER, PPLC_VECTOR_DROP }};

enum pplc_vector_damage {{
    PPLC_VECTOR_NONE,
    {_DAMAGES}
}};

struct pplc_frame_vector {{
    const char *name;
    const char *why;
    enum pplc_vector_expect expect;
    int sendable; /* Also within a sender's tolerances. */
    enum pplc_vector_damage damage;
    int pulse; /* At which the damage shows, from 0; or -1. */
    int rate;
    const uint8_t *data; /* Address to CRC. */
    size_t data_count;
    const uint32_t *intervals_ns; /* From each falling edge to the next. */
    size_t intervals_ns_count;
}};

/* A receiver that passes over strays delivers `data`, also where a frame vector has that name. */
struct pplc_stray_vector {{
    const char *name;
    const char *why;
    int rate;
    const uint8_t *data;
    size_t data_count;
    const uint32_t *intervals_ns;
    size_t intervals_ns_count;
}};

struct pplc_crc_vector {{
    const char *name;
    const uint8_t *data;
    size_t data_count;
    uint32_t crc;
}};

struct pplc_slip_vector {{
    const char *name;
    const uint8_t *data;
    size_t data_count;
    const uint8_t *encoded;
    size_t encoded_count;
}};

struct pplc_compression_vector {{
    const char *name;
    const uint16_t *steps; /* Own, span, own, span... */
    size_t steps_count; /* Of those numbers: twice the steps. */
    size_t count; /* How many steps fit in one READINGS. */
    const uint8_t *data;
    size_t data_count;
}};

/* The same steps as GATHERED codes them. */
#define pplc_sloped_vector pplc_compression_vector

struct pplc_host_link_vector {{
    const char *name;
    enum pplc_vector_expect expect;
    const uint8_t *data; /* Version to body. */
    size_t data_count;
    const uint8_t *encoded; /* As on the serial port. */
    size_t encoded_count;
}};
"""
_ONLY_IN_JSON = ("message", "fields")


def c_header(document: Document) -> str:
    """Each key of a row is the member of that name, so the two forms cannot drift apart."""
    tables = {
        "frame": document["frames"],
        "crc": document["crc"],
        "slip": document["slip"],
        "compression": document["compression"],
        "host_link": document["host_link"],
        "stray": document["strays"],
        "sloped": document["sloped"],
    }
    parts = [_TYPES]
    for kind, table in tables.items():
        rows = []
        for row in table:
            members = []
            for key, value in row.items():
                if array := _array(key, value):
                    c_type, items = array
                    name = f"pplc_{kind}_{row['name']}_{key}" if items else "NULL"
                    if items:
                        parts.append(f"static const {c_type} {name}[] = {{\n{_wrap(items)}\n}};")
                    members += [f".{key} = {name}", f".{key}_count = {len(items)}"]
                elif key not in _ONLY_IN_JSON:
                    members.append(f".{key} = {_scalar(key, value)}")
            rows.append("    {" + ",\n     ".join(members) + "},")
        parts.append(f"\n#define PPLC_{kind.upper()}_VECTOR_COUNT {len(rows)}")
        parts += [
            f"static const struct pplc_{kind}_vector pplc_{kind}_vectors[] = {{",
            *rows,
            "};\n",
        ]
    return "\n".join([*parts, "#endif\n"])


def _array(key: str, value: Any) -> tuple[str, list[str]] | None:
    if key in ("data", "encoded"):
        return "uint8_t", [f"0x{byte:02x}" for byte in bytes.fromhex(value)]
    if key == "steps":
        return "uint16_t", [str(reading) for step in value for reading in step]
    return ("uint32_t", list(map(str, value))) if key == "intervals_ns" else None


def _scalar(key: str, value: Any) -> str:
    if key in ("expect", "damage"):
        return f"PPLC_VECTOR_{(value or 'none').upper()}"
    if key == "crc":
        return f"0x{value:08X}UL"
    if isinstance(value, str):
        return json.dumps(value)
    return str(-1 if value is None else int(value))


def _wrap(items: Iterable[str]) -> str:
    return textwrap.indent(textwrap.fill(", ".join(items), 96), " " * 4)
