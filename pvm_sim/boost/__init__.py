"""What the impedance instrument drives and reads. `docs/boost-converter.md` describes it."""
