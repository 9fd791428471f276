"""From a `sweep`, or from `curves` in files, to a result. Both `examine` each panel."""
