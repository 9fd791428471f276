"""Each panel's transit time, from its recovery after its own PVM's pulse."""
