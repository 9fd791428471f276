"""From a `sweep` to a result. `examine` judges its panels, and curves from files."""
