"""What the store knows of a string: its `past`, its `identity`, and what was `said` of it.

All of it is read from the string's measurements, so it follows them through a merge.
"""
