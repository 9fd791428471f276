"""The ways to measure a string. Each is a folder with the same parts, listed in `registry`."""
