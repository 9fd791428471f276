"""Starts the three commands. It needs only Python, so it can speak when nothing else loads.

No name here is public.
"""

__all__: list[str] = []
