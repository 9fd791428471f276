"""Models and fits. Nothing here does I/O."""
