"""Host messages that perturb a working panel or string. See `docs/reference/protocol.md`."""

# ruff: noqa: RUF009 (`packed` declares a field; it makes no default)
from dataclasses import dataclass

from pplc.fields import appended, packed
from pplc.host import TICK, HostMessage

SERIES = 0
"""As a `panel`: all of them in series."""
CALIBRATION = 255
"""As a `panel`: a stiff supply behind the calibration resistor."""

MAX_DUTIES = 64
MAX_TONES = 256
MAX_TABLE = 8192
MAX_SAMPLES = 8192
"""Of one channel, over all records. Three channels then fit a packet of 64 KB."""
MIN_SAMPLES = 4
RECORDS = 2
"""Of a waveform that is demodulated. Their difference holds the noise alone."""
MIN_SAMPLE_TIME = 0.5e-6
MIN_TABLE_TIME = 1e-6
MAX_FREQUENCY = 125e3
MAX_PERIOD = 1.0
MIN_DWELL = 100e-6
TABLE_FULL_SCALE = 32767

_NANOSECOND = 1e-9
_DUTY_UNIT = 2e-5


@dataclass(frozen=True)
class Tone:
    """`amplitude` × cos(2π × `harmonic` × t / period + `phase`)."""

    harmonic: int = packed("u16")
    amplitude: float = packed("f32")
    phase: float = packed("f32")


@dataclass(frozen=True)
class Waveform:
    """The sum of `tones` and of `table`, whose entries are held in turn and fill one `period`.

    An entry of `TABLE_FULL_SCALE` stands for `table_amplitude`. After `settle` periods come
    `records` records, each the average of `periods` periods and `samples` long.
    """

    period: float = packed("u32", _NANOSECOND)
    samples: int = packed("u16")
    settle: int = packed("u16")
    periods: int = packed("u16")
    records: int = packed("u8")
    tones: tuple[Tone, ...] = packed(Tone, repeated=True)
    table_amplitude: float = packed("f32")
    table: tuple[int, ...] = packed("i16", repeated=True)

    @property
    def duration(self) -> float:
        return self.period * (self.settle + self.records * self.periods)


@dataclass(frozen=True)
class Trace:
    """A sample is `mean` + `lsb` × its code. The records follow one another in `codes`."""

    mean: float = packed("f32")
    lsb: float = packed("f32")
    codes: tuple[int, ...] = packed("i16", repeated=True)


@dataclass(frozen=True)
class Bins:
    """The harmonics that are wanted of every channel, and `evens` even ones from `first_even` up.

    Those show distortion. They are wanted of the voltage and of one current: the `converter`'s,
    or else the panel's.
    """

    harmonics: tuple[int, ...] = packed("u16", repeated=True)
    first_even: int = packed("u16")
    evens: int = packed("u16")
    converter: int = packed("u8")

    @property
    def even_harmonics(self) -> range:
        return range(self.first_even, self.first_even + 2 * self.evens, 2)


@dataclass(frozen=True)
class Amplitudes:
    """One channel's peak values at its `Bins`. Noise is one standard deviation of each part."""

    mean: float = packed("f32")
    real: tuple[float, ...] = packed("f32", repeated=True)
    imaginary: tuple[float, ...] = packed("f32", repeated=True)
    noise: tuple[float, ...] = packed("bfloat", repeated=True)
    even_real: tuple[float, ...] = packed("bfloat", repeated=True)
    even_imaginary: tuple[float, ...] = packed("bfloat", repeated=True)
    even_noise: tuple[float, ...] = packed("bfloat", repeated=True)


@dataclass(frozen=True)
class BoostHello(HostMessage):
    TYPE = 0x30


@dataclass(frozen=True)
class BoostHold(HostMessage):
    """Hold each duty cycle for `dwell`, and read at its end. The last one stays."""

    TYPE = 0x31
    panel: int = packed("u8")
    dwell: float = packed("u32", TICK)
    duties: tuple[float, ...] = packed("u16", _DUTY_UNIT, repeated=True)


@dataclass(frozen=True)
class BoostEnds(HostMessage):
    """Open the panel, then short it, ahead of the input capacitor."""

    TYPE = 0x32
    panel: int = packed("u8")


@dataclass(frozen=True)
class BoostPlay(HostMessage):
    """Add `waveform` to `duty`, which stays afterwards."""

    TYPE = 0x33
    panel: int = packed("u8")
    duty: float = packed("u16", _DUTY_UNIT)
    waveform: Waveform = packed(Waveform)


@dataclass(frozen=True)
class LoadPlay(HostMessage):
    """Draw `current` plus `waveform`, in amperes, with the DCU's own load. It is off afterwards."""

    TYPE = 0x34
    current: float = packed("u32", 1e-6)
    waveform: Waveform = packed(Waveform)


@dataclass(frozen=True)
class BoostDemodulate(BoostPlay):
    TYPE = 0x35
    bins: Bins = packed(Bins)


@dataclass(frozen=True)
class LoadDemodulate(LoadPlay):
    TYPE = 0x36
    bins: Bins = packed(Bins)


@dataclass(frozen=True)
class BoostInfo(HostMessage):
    """Nameplate values. `panel` and `duty` are where it normally works; NaN is for none.

    It feeds either a bus of `output_voltage` for each panel that it holds, or `load_resistance`.
    """

    TYPE = 0xB0
    panels: int = packed("u8")
    panel: int = packed("u8")
    panel_sensor: int = packed("u8")
    duty: float = packed("f32")
    capacitance: float = packed("f32")
    esr: float = packed("f32")
    inductance: float = packed("f32")
    inductor_resistance: float = packed("f32")
    output_voltage: float = packed("f32")
    load_resistance: float = packed("f32")
    calibration_resistance: float = packed("f32")
    clock: float = appended("u64", TICK)


@dataclass(frozen=True)
class BoostLevels(HostMessage):
    """One reading for each duty cycle. To `BoostEnds`: open circuit, then short circuit."""

    TYPE = 0xB1
    elapsed: float = packed("u32", TICK)
    voltages: tuple[float, ...] = packed("f32", repeated=True)
    currents: tuple[float, ...] = packed("f32", repeated=True)
    clock: float = appended("u64", TICK)


@dataclass(frozen=True)
class Ripple(HostMessage):
    """Currents count out of the panel, so its impedance is −V/I. An absent sensor has no codes."""

    TYPE = 0xB2
    elapsed: float = packed("u32", TICK)
    voltage: Trace = packed(Trace)
    panel_current: Trace = packed(Trace)
    converter_current: Trace = packed(Trace)
    clock: float = appended("u64", TICK)


@dataclass(frozen=True)
class Demodulated(HostMessage):
    """As `Ripple`. An absent sensor has no amplitudes."""

    TYPE = 0xB3
    elapsed: float = packed("u32", TICK)
    voltage: Amplitudes = packed(Amplitudes)
    panel_current: Amplitudes = packed(Amplitudes)
    converter_current: Amplitudes = packed(Amplitudes)
    clock: float = appended("u64", TICK)
