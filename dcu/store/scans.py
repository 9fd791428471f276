"""A scan as a record, and back."""

from datetime import datetime

from dcu.curves.reference import Reference
from dcu.diagnose import diagnose
from dcu.documents import plain, revive
from dcu.measurement import Measurement
from dcu.result import Result
from dcu.store.records import SCAN, Record, new_record
from dcu.topology.cabling import Cabling


def scan_record(
    site: str,
    string: str,
    measurement: Measurement,
    cabling: Cabling | None = None,
    reference: Reference | None = None,
    time: datetime | None = None,
) -> Record:
    """Diagnoses the measurement, and keeps both."""
    cabling, reference = cabling or Cabling(), reference or Reference()
    raw = plain({"measurement": measurement, "cabling": cabling, "reference": reference})
    result = diagnose(measurement, cabling, reference)
    return new_record(SCAN, site, string, result.to_json(), raw, time)


def diagnose_again(record: Record) -> Result:
    raw = record.raw
    return diagnose(
        revive(Measurement, raw["measurement"]),
        revive(Cabling, raw["cabling"]),
        revive(Reference, raw["reference"]),
    )
