"""An impedance spectrum: the circuit that fits it, and what that says of the cells."""
