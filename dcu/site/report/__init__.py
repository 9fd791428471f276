"""A report for a site's owner."""
