"""How people and spreadsheets write numbers, for every reader and option."""

import re

_UNSIGNED = r"[.,]?\d(?:[\d., ]*\d)?[.,]?(?:[eE][-+]?\d+)?"
_NEGATIVE = re.compile(rf"\( ?({_UNSIGNED}) ?\)|({_UNSIGNED}) ?[-−]")
# As #N/A, #REF!, #DIV/0!, #¡VALOR!, #ДЕЛ/0! or Err:502; and a column too narrow for its number.
FAILED_CELL = re.compile(
    r"#(?:n/[abd]|nv|н/д|[¡¿]?[^\W\d_][\w/.]*[!?]|#{2,})|err:\d{3}", re.IGNORECASE
)
_THOUSANDS = re.compile(r"\s*[-+]?[1-9]\d{0,2},\d{3}\s*")


def sign_first(text: str) -> str:
    """A spreadsheet's (0.12) or 0.12- as -0.12. Any other text is unchanged."""
    match = text.endswith((")", "-", "−")) and _NEGATIVE.fullmatch(text)
    return f"-{match[1] or match[2]}" if match else text


def typed_number(text: str) -> float:
    """With a decimal point or comma. A ValueError says what is wrong with it."""
    if _THOUSANDS.fullmatch(text):
        whole, decimal = (text.strip().replace(",", mark) for mark in ("", "."))
        raise ValueError(f"{text!r} can be read in two ways. Write {whole} or {decimal}.")
    try:
        return float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise ValueError(f"{text!r} is not a number such as 1500, 0.25 or 0,25.") from None
