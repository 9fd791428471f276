"""How a PVM's firmware meets a simulated board, in this process or in its own."""
