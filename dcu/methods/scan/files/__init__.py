"""I-V curves from files, as tracers, spreadsheets and our own exports write them."""
