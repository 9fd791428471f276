"""A panel's transit time, from its recovery after a pulse."""
