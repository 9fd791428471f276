"""The sheets of an xlsx, xls or ods file."""

import io
from collections.abc import Sequence

from dcu.core.errors import DcuError
from dcu.tables.headings import choose
from dcu.tables.sheet import MAX_CELLS, TOO_LARGE, Sheet, make_sheet
from dcu.tables.workbooks import xls, zipped

SIGNATURES = (xls.SIGNATURE, zipped.SIGNATURE)


def read_workbook(data: bytes, decimal: str | None, wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    try:
        if data.startswith(zipped.SIGNATURE):
            data, errors = zipped.prepared(data), {}
        else:
            errors = xls.errors_in(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        pages = [page.name for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet]
        sheets, names = [], dict(enumerate(pages))
        for k in names if wanted is None else choose(names, wanted, "sheet", "--sheet"):
            page = book.get_sheet_by_name(names[k])
            if page.end and (page.end[0] + 1) * (page.end[1] + 1) > MAX_CELLS:
                raise DcuError(TOO_LARGE)
            rows = page.to_python(skip_empty_area=False)
            for row, column, text in errors.get(book.sheet_names.index(names[k]), ()):
                rows[row][column] = text
            sheets.append(make_sheet(names[k], enumerate(map(_typed, rows), 1), decimal))
    except (DcuError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise DcuError("it has a password. Save it without one.") from None
    except BaseException as error:  # A panic in calamine's Rust is no Exception.
        raise DcuError(
            "it is an archive or a damaged workbook. Unpack it, or save it as xlsx or CSV."
        ) from error
    return sheets


def _typed(cells: Sequence[object]) -> list[object]:
    """Calamine gives every number as a float, but 3.0 is a poor name for a string."""
    return [
        int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 1e15 else x for x in cells
    ]
