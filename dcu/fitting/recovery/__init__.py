"""A panel's transit time, from its recovery after a pulse: by its `tail`, or by its `ramp`."""
