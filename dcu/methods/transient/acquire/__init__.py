"""A scan's session, with recoveries and swings in place of the sweep."""
