"""What is wrong with a panel, from its curve: beside its peers, its module's model, or alone.

`baseline` sets up a sound panel, `explain` fits the `model` of each cause, `judge` says which
departures are faults, and `string_loss` prices them.
"""
