"""The front end and the line: ports, frames, safety, and a session with a string's PVMs."""
