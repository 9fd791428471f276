"""Each panel's transit time, from its recovery after its own PVM's pulse.

`capture` takes the traces. `recovery` fits each, by `tail` or by `ramp`, and `diagnose` compares
the panels. Only `capture` does I/O.
"""

TRANSIENT = "transient"
"""The method's name in the store."""
