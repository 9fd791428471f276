"""Each string's test results, under the headings that IEC 62446-1 asks for."""

from collections.abc import Sequence

from dcu.core.faults import Kind
from dcu.core.wording import UNKNOWN, figure, natural
from dcu.methods.scan.result import NOT_THE_STANDARD_TEST, Result
from dcu.output.blocks import Block, Column, Heading, Row, Table, Text
from dcu.site.report.strings import Digest, String
from dcu.store.records import IMPORT, SCAN
from dcu.store.store import Store

# In volts. Below it the sign may be a meter's offset.
_PLAIN_SIGN = 5.0
# The voltage that is read beside these is not the string's own.
_NO_VOC = {Kind.OPEN_CABLE, Kind.INVERTER_CONNECTED}
_LEAST_SHOWN = 0.001
_BLANK = "_" * 32
_COLUMNS = (
    Column("String", words=True),
    Column("Panels"),
    *(Column(name, "As measured") for name in ("Polarity", "Voc V", "Isc A", "Insulation MΩ")),
    *(Column(name, "Conditions") for name in ("Light W/m²", "Cells °C")),
    Column("Instrument"),
    Column("Date"),
)
_SCOPE = (
    "The table follows the headings of the array test report in IEC 62446-1. It is not a "
    "certificate, and claims no compliance with that standard: the instrument is not certified "
    "for its tests, and no value is judged here against its limits."
)
_NOT_MADE = (
    "insulation resistance with an applied voltage, dry or wet; continuity of earthing and "
    "bonding; the combiner box test; "
    "functional tests of switchgear and inverters; infrared inspection; voltage to earth; blocking "
    "diodes; a survey of shade; the visual inspection; and every test of the AC side."
)
_KEY = (
    f"{UNKNOWN} is not measured. Polarity is that at the DCU's leads, as they were plugged in. "
    "Voc and Isc are those of the whole string, and are not translated to STC. "
    f"{NOT_THE_STANDARD_TEST}"
)


def results_blocks(
    store: Store, strings: Sequence[String], tester: str | None, instrument: str | None
) -> list[Block]:
    """The store keeps neither who tested nor with which unit, so a blank is left for a pen."""
    curves = [
        (string, next((r for r in string.records if r.entry.method in (SCAN, IMPORT)), None))
        for string in strings
    ]
    versions = {r.entry.version for _, r in curves if r and r.entry.method == SCAN}
    software = f"; DCU software pulse-plc {', '.join(sorted(versions, key=natural))}"
    return [
        Text(_SCOPE),
        Text(tester or _BLANK, label="Tester"),
        Text((instrument or _BLANK) + software * bool(versions), label="Instrument"),
        Table(_COLUMNS, tuple(_row(store, string, record) for string, record in curves)),
        Text(_KEY, small=True),
        Heading("Tests that were not made", 3),
        Text(f"These need other instruments, or a person: {_NOT_MADE}"),
    ]


def _row(store: Store, string: String, record: Digest | None) -> Row:
    if record is None:
        return Row((string.name, *[UNKNOWN] * (len(_COLUMNS) - 1)))
    entry, voc, isc, polarity = record.entry, record.voc, record.isc, UNKNOWN
    if entry.method == SCAN:
        isc = store.raw(entry).get("measurement", {}).get("short_current")
        if _NO_VOC & {finding.kind for finding in record.rest.findings}:
            voc = isc = None
        if voc is not None and abs(voc) >= _PLAIN_SIGN:
            polarity = "Correct" if voc > 0 else "Reversed"
    cells = (
        string.name,
        str(entry.panels or UNKNOWN),
        polarity,
        figure(voc, places=1).replace("-", "−"),
        figure(isc) if isc and isc < 1 else figure(isc, places=2),
        _megohms(record),
        figure(entry.irradiance, places=0),
        figure(entry.temperature, places=0).replace("-", "−"),
        "Simulator" if entry.simulated else "DCU" if entry.method == SCAN else "From a file",
        f"{entry.time:%Y-%m-%d %H:%M}",
    )
    leaks = any(finding.kind == Kind.EARTH_FAULT for finding in record.rest.findings)
    return Row(cells, "critical" if leaks or polarity == "Reversed" else "")


def _megohms(record: Digest) -> str:
    result = record.rest
    if not (isinstance(result, Result) and result.whole_insulation):
        return UNKNOWN
    megohms = (result.insulation_resistance or 0) / 1e6
    if megohms < _LEAST_SHOWN:
        return f"< {_LEAST_SHOWN}"
    return "> " * (result.insulation_uncertainty is None) + f"{float(f'{megohms:.3g}'):,g}"
