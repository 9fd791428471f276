"""A panel's six parameters from one large swing of its voltage and current."""
