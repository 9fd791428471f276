"""Keeps each fault open until its place is measured sound."""
