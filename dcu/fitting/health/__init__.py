"""What is wrong with a panel, from its curve: beside its peers, its module's model, or alone."""
