"""The protocol decoder for PulseView and sigrok-cli. It needs only the standard library."""
