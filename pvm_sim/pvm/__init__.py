"""An emulated PVM: firmware that does no I/O, on a board that joins it to the circuit."""
