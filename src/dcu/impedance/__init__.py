"""Impedance spectra: measured on a working panel or string, or read from files."""
