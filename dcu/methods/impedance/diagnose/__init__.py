"""Fits a spectrum, and names the faults that it shows against an earlier one."""
