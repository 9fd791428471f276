"""Our mistakes and the peer's are different exceptions."""


class ProtocolError(Exception):
    """Something broke a rule of `docs/protocol.md`."""


class LocalProtocolError(ProtocolError):
    """The caller asked to send what the protocol cannot carry."""


class RemoteProtocolError(ProtocolError):
    """What was received is not valid."""


class InputError(ValueError):
    """A file or an option that cannot be used. The message names the cause and what to try."""
