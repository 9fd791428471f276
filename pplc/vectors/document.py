"""All vectors as plain data: bytes in hex, intervals in whole nanoseconds."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import TypedDict

from pplc import fields, host, slip
from pplc.compression import compress
from pplc.frame import add_crc
from pplc.line import RATES
from pplc.messages import MAX_STEPS
from pplc.notation import field_values, name_of
from pplc.vectors.examples import HOST_EXAMPLES, STEPS
from pplc.vectors.frames import PROBE, FrameVector, frame_vectors
from pplc.vectors.strays import stray_cases

Row = dict[str, object]

_CRC_INPUTS = {
    "empty": b"",
    "check_text": b"123456789",
    "zeros": bytes(4),
    "ones": b"\xff" * 4,
    "upload": bytes.fromhex("0309020010"),
    "every_byte": bytes(range(256)),
}
_SLIP_INPUTS = {
    "plain": "010203",
    "end": "c0",
    "escape": "db",
    "looks_escaped": "dbdcdbdd",
    "lone_codes": "dcdd",
    "runs": "c0c0dbdbc0",
}
_STEP_LISTS = {
    "none": [],
    "one_step": STEPS[:1],
    "specification": STEPS,
    "flat": [(4096, 4000)] * MAX_STEPS,
    "knee": [(6000 - n**3 // 5, 5990 - n**3 // 6) for n in range(MAX_STEPS)],
    "wraps": [(0, 65535), (65535, 0), (32767, 0), (0, 32768)],
    "does_not_fit": [(n % 2 * 30000, 1000) for n in range(MAX_STEPS)],
}


class Document(TypedDict):
    """The JSON of `pplc vectors`."""

    schema: int
    frames: list[Row]
    crc: list[Row]
    slip: list[Row]
    compression: list[Row]
    host_link: list[Row]
    strays: list[Row]
    sloped: list[Row]


def document() -> Document:
    return {
        "schema": 1,
        "frames": [_frame(vector) for vector in frame_vectors()],
        "crc": [
            {"name": name, "data": data.hex(), "crc": zlib.crc32(data)}
            for name, data in _CRC_INPUTS.items()
        ],
        "slip": [
            {"name": name, "data": data, "encoded": slip.wrap(bytes.fromhex(data)).hex()}
            for name, data in _SLIP_INPUTS.items()
        ],
        "compression": list(_compression(sloped=False)),
        "host_link": list(_host_link()),
        "strays": list(_strays()),
        "sloped": list(_compression(sloped=True)),
    }


def _frame(vector: FrameVector) -> Row:
    message = vector.message
    return {
        "name": vector.name,
        "why": vector.why,
        "expect": vector.expect,
        "sendable": vector.sendable,
        "damage": vector.damage and vector.damage.value,
        "pulse": vector.pulse,
        "rate": vector.rate,
        "data": vector.data.hex(),
        "message": message and name_of(type(message)),
        "fields": message and field_values(message),
        "intervals_ns": [round(interval * 1e9) for interval in vector.intervals],
    }


def _strays() -> Iterator[Row]:
    for rate in RATES:
        for name, why, intervals in stray_cases(PROBE, rate):
            yield {
                "name": f"rate{rate.number}_{name}",
                "why": f"With {why}",
                "rate": rate.number,
                "data": PROBE.hex(),
                "intervals_ns": [round(interval * 1e9) for interval in intervals],
            }


def _compression(sloped: bool) -> Iterator[Row]:
    for name, steps in _STEP_LISTS.items():
        count, data = compress(steps, sloped=sloped)
        yield {"name": name, "steps": [list(s) for s in steps], "count": count, "data": data.hex()}


def _host_link() -> Iterator[Row]:
    def row(name: str, expect: str, packet: bytes, stream: bytes, values: Row | None) -> Row:
        data = {"data": packet.hex(), "encoded": stream.hex(), "fields": values}
        return {"name": name, "expect": expect, **data}

    for sequence, message in enumerate(HOST_EXAMPLES, start=7):
        packet = bytes([host.VERSION, sequence, message.TYPE]) + fields.pack(message)
        name, stream = name_of(type(message)).lower(), host.encode(message, sequence)
        yield row(name, "accept", packet, stream, field_values(message))
    info = next(message for message in HOST_EXAMPLES if isinstance(message, host.Info))
    info = replace(info, flags=host.SIMULATED)
    packet = bytes([host.VERSION, 7, info.TYPE]) + fields.pack(info)
    yield row("info_simulated", "accept", packet, host.encode(info, 7), field_values(info))
    hello = bytes([host.VERSION, slip.END[0], host.Hello.TYPE])
    yield row("after_garbage", "accept", hello, b"\x55\xdb" + slip.wrap(add_crc(hello)), {})
    yield row("wrong_crc", "drop", b"", slip.wrap(hello + bytes(4)), None)
    yield row("no_type", "drop", b"", slip.wrap(add_crc(hello[:2])), None)
