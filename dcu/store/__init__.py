"""Every measurement and its raw readings, in SQLite. `docs/reference/store.md` has the format."""
