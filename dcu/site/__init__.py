"""Across scans: the work list, comparisons, history, the layout, exports and the report."""
