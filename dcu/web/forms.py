"""From what was typed into a form to options."""

from collections.abc import Mapping

from dcu.core.errors import DcuError
from dcu.core.names import checked_name, normal_name
from dcu.core.options import Cabling, Reference
from pplc.spelling import typed_number

Form = Mapping[str, str]
LONGEST_NAME = 200


def name(form: Form, field: str) -> str:
    text = form.get(field, "")
    if not normal_name(text):
        raise DcuError(f"name the {field.partition('-')[0]}")
    if len(text) > LONGEST_NAME:
        raise DcuError(f"a name may have {LONGEST_NAME} letters, not {len(text):,}")
    return checked_name(text)


def number(form: Form, field: str) -> float | None:
    try:
        return typed_number(text) if (text := form.get(field, "").strip()) else None
    except ValueError as error:
        raise DcuError(f"{field.replace('_', ' ')}: {error}") from None


def whole(form: Form, field: str) -> int | None:
    if (value := number(form, field)) is not None and not value.is_integer():
        raise DcuError(f"{field.replace('_', ' ')}: {value:g} is not a whole number")
    return None if value is None else int(value)


def cabling(form: Form) -> Cabling:
    link, metres = whole(form, "jumper_link"), number(form, "jumper_length")
    if (link is None) != (metres is None):
        raise DcuError("a jumper needs both its place and its length")
    return Cabling(
        whole(form, "panels"),
        number(form, "negative_home_run"),
        number(form, "positive_home_run"),
        jumpers={} if link is None or metres is None else {link: metres},
    )


def reference(form: Form) -> Reference:
    module = form.get("module", "").strip()
    if module.lower().endswith(".pan"):
        raise DcuError("the page reads no file of the computer's. Give the module type's name")
    stated = Reference(module or None, number(form, "irradiance"), number(form, "temperature"))
    stated.module_type()  # A misspelt name is refused before anything is switched.
    return stated
