"""A report for a site's owner. Sections are written once, as blocks, for HTML and for PDF."""
