"""Our mistakes and the peer's are different exceptions."""


class ProtocolError(Exception):
    """Something broke a rule of `docs/reference/protocol.md`."""


class LocalProtocolError(ProtocolError):
    """The caller asked to send what the protocol cannot carry."""


class RemoteProtocolError(ProtocolError):
    """What was received is not valid."""


class InputError(ValueError):
    """A file or an option that cannot be used. The message names the cause and what to try."""


class FirmwareError(InputError):
    """A firmware program has failed, other than by breaking a rule. It has been ended."""


class FirmwareStartError(FirmwareError):
    """The system could not run it."""


class FirmwareCrashError(FirmwareError):
    """It ended while its board had power."""


class FirmwareHangError(FirmwareError):
    """It did not finish an answer in time."""


class FirmwareOutputError(FirmwareError):
    """It wrote what `docs/reference/firmware-interface.md` does not allow."""
