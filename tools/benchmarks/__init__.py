"""One module for each benchmark: its `run(quick)` prints figures and says if the targets held."""
