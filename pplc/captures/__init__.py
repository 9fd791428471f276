"""Captures of the line, as logic analysers, oscilloscopes and simulators save them."""
