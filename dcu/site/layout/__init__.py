"""Reads a site's layout as people keep it. `docs/reference/layout.md` has the forms."""
