"""A spectrum for the terminal, the report and the export."""
