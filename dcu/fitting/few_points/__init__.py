"""Series and shunt resistance from a few operating points, after Ahmad et al. (2019)."""
