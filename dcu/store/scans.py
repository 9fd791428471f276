"""A scan as a record, and back."""

from datetime import datetime

from dcu.core.documents import from_document, to_document
from dcu.core.measurement import Measurement
from dcu.core.options import Cabling, Reference
from dcu.core.results import Result
from dcu.methods.scan.diagnose.sweep import diagnose
from dcu.store.records import SCAN, Record, new_record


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
    raw = to_document({"measurement": measurement, "cabling": cabling, "reference": reference})
    result = diagnose(measurement, cabling, reference)
    return new_record(SCAN, site, string, result.to_json(), raw, time)


def diagnose_again(record: Record) -> Result:
    raw = record.raw
    return diagnose(
        from_document(Measurement, raw["measurement"]),
        from_document(Cabling, raw["cabling"]),
        from_document(Reference, raw["reference"]),
    )
