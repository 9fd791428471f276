"""The string as a circuit: its parts, and the solver that moves its voltages."""
