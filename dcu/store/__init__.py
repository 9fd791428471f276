"""Every measurement, with its raw readings, in one SQLite file. `docs/store.md` has the format."""
