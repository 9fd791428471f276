"""Host-link messages of the optional parts of a front end. One without a part refuses them."""
