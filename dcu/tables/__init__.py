"""Tables in files, however they were saved. Nothing here knows what they measure."""

from dcu.tables.blocks import Block, find_blocks
from dcu.tables.headings import Heading, read_heading
from dcu.tables.load import MAX_BYTES, read_document, read_sheets
from dcu.tables.sheet import OVERFLOW, Row, Sheet, parse_number
from dcu.tables.turned import sheet_of_lists, upright

__all__ = [
    "MAX_BYTES",
    "OVERFLOW",
    "Block",
    "Heading",
    "Row",
    "Sheet",
    "find_blocks",
    "parse_number",
    "read_document",
    "read_heading",
    "read_sheets",
    "sheet_of_lists",
    "upright",
]
