"""One scan on the line, in order: survey, ordering, timing, steps, sweep. `session` runs it."""
