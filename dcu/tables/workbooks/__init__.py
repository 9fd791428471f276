"""Workbooks. Calamine reads them, but sets no limit on memory and gives errors as empty cells."""
