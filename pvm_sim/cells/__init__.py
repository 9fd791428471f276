"""Panels built cell by cell. They share no equation with the diagnosis."""
