"""Impedance spectra: measured on a working panel or string, or read from files."""

IMPEDANCE = "impedance"
"""The method's name in the store."""
