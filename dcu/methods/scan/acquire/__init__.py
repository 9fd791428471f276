"""A sweep on the line: its timing, where its steps go, and its rounds."""
