"""The ways in which a firmware program can fail, other than by breaking the protocol's rules."""

from pplc.errors import InputError


class FirmwareError(InputError):
    """The program can no longer be used. It has been ended."""


class FirmwareStartError(FirmwareError):
    """The system could not run it."""


class FirmwareCrashError(FirmwareError):
    """It ended while its board had power."""


class FirmwareHangError(FirmwareError):
    """It did not finish an answer in time."""


class FirmwareOutputError(FirmwareError):
    """It wrote what `docs/firmware-interface.md` does not allow."""
