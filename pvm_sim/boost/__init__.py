"""What the impedance instrument drives and reads. `docs/reference/simulator.md` describes it."""
