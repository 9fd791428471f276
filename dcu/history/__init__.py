"""Follows each panel and link across stored scans."""

from dcu.history.follow import History, follow

__all__ = ["History", "follow"]
