"""Errors that the user can act on. Each message names the cause and what to try."""


class DcuError(Exception):
    """Bad input, or a front end that cannot be used."""


class PortError(DcuError):
    """The front end cannot be reached, or has stopped answering."""


class RecordingError(DcuError):
    """A recording cannot be written or read, or does not hold what the program asks for."""
