"""A scan's result for the terminal, the report and the export."""
