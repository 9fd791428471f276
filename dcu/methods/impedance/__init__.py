"""Impedance spectra: measured on a panel or string under load, or read from files."""
