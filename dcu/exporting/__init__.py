"""Tables of stored scans as files. `tables` declares them, and each format has a module."""
