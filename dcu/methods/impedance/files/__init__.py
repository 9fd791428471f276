"""Spectra in plain tables, in ZPlot, Gamry and BioLogic files, and in our own exports."""
