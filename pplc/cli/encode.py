"""`pplc encode`."""

import io
import json
from itertools import accumulate
from pathlib import Path

import click

from pplc import line
from pplc.commands import NUMBER
from pplc.drafts import drafting
from pplc.errors import InputError
from pplc.frame import BROADCAST, UNADDRESSED, add_crc

_FORMATS = {".vcd": "vcd", ".csv": "times", ".json": "json", ".txt": "intervals"}
# Well past what any receiver accepts, so that its limits can be tried.
_MAX_CLOCK_PERCENT = 50


@click.command()
@click.argument("message", required=False)
@click.argument("values", nargs=-1, metavar="[FIELD=VALUE]...")
@click.option(
    "--address",
    type=click.IntRange(0, BROADCAST),
    metavar="N",
    help="The PVM's.  [default: 255 if it may be broadcast, 0 for FOUND, else 1]",
)
@click.option("--rate", type=click.IntRange(0, len(line.RATES) - 1), default=0, help="[default: 0]")
@click.option("--raw", metavar="HEX", help="Send these bytes as they are, in place of a message.")
@click.option("--add-crc", "with_crc", is_flag=True, help="Append the CRC to --raw.")
@click.option("--wake", is_flag=True, help="Put a wake burst first.")
@click.option(
    "--clock-error",
    type=NUMBER,
    default=0.0,
    metavar="PERCENT",
    help="The sender's clock runs this much fast; slow if negative.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["intervals", "times", "vcd", "hex", "json"]),
    help="Intervals are in µs, times in s.  [default: by the file's name, or intervals]",
)
@click.option("--json", "as_json", is_flag=True, help="The same as --format json.")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .vcd for PulseView and GTKWave, a .csv of times, a .txt of intervals, or .json.",
)
def encode(
    *,
    message: str | None,
    values: tuple[str, ...],
    address: int | None,
    rate: int,
    raw: str | None,
    with_crc: bool,
    wake: bool,
    clock_error: float,
    form: str | None,
    as_json: bool,
    output: Path | None,
) -> None:
    """Turn a message into pulses.

    MESSAGE and its fields have the specification's names; give MESSAGE alone to see its fields.
    Values are in SI units, or carry a unit. Bytes are in hex.

    \b
    Examples:
      pplc encode upload first=0 count=16 --address 3 --rate 2
      pplc encode wake forget=1 --wake -o wake.vcd
      pplc encode measure sweep=1 steps=16 conversions=4 delay=10ms period=2ms
      pplc encode readings sweep=1 first=0 readings=6000:5990,5980:5972
      pplc encode --raw "03 09 02 00 10" --add-crc --format hex
    """
    form = "json" if as_json else form
    form = form or (_FORMATS.get(output.suffix.lower()) if output else "intervals")
    if form is None:
        raise InputError(f"{output}: end the name in {', '.join(_FORMATS)}, or give --format")
    if not abs(clock_error) <= _MAX_CLOCK_PERCENT:
        raise InputError(f"--clock-error must be within ±{_MAX_CLOCK_PERCENT}, not {clock_error:g}")
    if message is not None and raw is None and not with_crc:
        data = _message_bytes(message, values, address)
    elif raw is not None and message is None and address is None:
        data = _raw_bytes(raw, with_crc)
    else:
        raise InputError(
            "give either MESSAGE [--address N] or --raw HEX [--add-crc]; try `pplc encode identify`"
        )
    burst = [*line.WAKE_BURST, line.FRAME_GAP] if wake else []
    speed = 1 + clock_error / 100
    intervals = [t / speed for t in burst + line.to_intervals(data, line.RATES[rate])]
    text = _render(form, data, rate, intervals)
    if output:
        with drafting(output) as file:
            file.write(text.encode("ascii"))
        click.echo(f"Wrote {output}: {len(data)} bytes, {len(intervals) + 1} pulses.", err=True)
    else:
        click.echo(text, nl=False)


def _message_bytes(name: str, values: tuple[str, ...], address: int | None) -> bytes:
    from pplc import messages
    from pplc.notation import read_message

    message = read_message(name, values)
    if isinstance(message, messages.Measure) and not message.is_valid():
        click.echo("Warning: a PVM ignores this MEASURE, which is outside the limits.", err=True)
    if address is None:
        to_one = isinstance(message, (*messages.NEVER_BROADCAST, *messages.REPLIES.values()))
        address = UNADDRESSED if isinstance(message, messages.Found) else 1 if to_one else BROADCAST
    return message.to_frame(address).pack()


def _raw_bytes(text: str, with_crc: bool) -> bytes:
    from pplc.notation import read_hex

    data = read_hex("--raw", text)
    if not data:
        raise InputError("--raw needs at least one byte")
    return add_crc(data) if with_crc else data


def _render(form: str, data: bytes, rate: int, intervals: list[float]) -> str:
    from pplc import slip
    from pplc.captures.write import VcdWriter

    # The quiet before the frame lets a viewer or a reader see the line's idle level.
    times = list(accumulate(intervals, initial=line.FRAME_GAP))
    if form == "vcd":
        file = io.StringIO()
        writer = VcdWriter(file)
        writer.add((time, line.PULSE_WIDTH) for time in times)
        writer.mark(times[-1] + line.FRAME_GAP)
        return file.getvalue()
    if form == "json":
        nanoseconds = [round(interval * 1e9) for interval in intervals]
        encoded = {"data": data.hex(), "slip": slip.wrap(data).hex(), "intervals_ns": nanoseconds}
        return json.dumps({"rate": rate, **encoded}) + "\n"
    if form == "hex":
        return data.hex(" ") + "\n"
    if form == "times":
        return "".join(f"{time:.9f}\n" for time in times)
    return "".join(f"{interval * 1e6:g}\n" for interval in intervals)
