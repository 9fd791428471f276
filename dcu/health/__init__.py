"""What is wrong with each panel, from its curve: beside its peers, its module's model, or alone."""
