"""Test vectors for firmware, as one document and as a C header."""

from pplc.vectors.c_header import c_header
from pplc.vectors.document import document

__all__ = ["c_header", "document"]
