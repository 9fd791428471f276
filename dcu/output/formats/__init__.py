"""Tables as files. `table` says what one is, and each format has a module."""
