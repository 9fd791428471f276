"""What the specification fixes of a PVM's hardware, because the controller relies on it."""

SUPPLY_CURRENT = 3e-3
# The hold-up capacitor charges to this, or to `REGULATOR_DROP` below the panel.
HOLDUP_VOLTAGE = 15.0
REGULATOR_DROP = 1.0
# The most that a PVM takes from its panel, while it recharges.
CHARGE_CURRENT = 20e-3
# Below this the 5 V rail sags. A PVM's hold-up time is from `HOLDUP_VOLTAGE` down to here.
REGULATION_LIMIT = 6.6
CONVERSION_TIME = 113e-6
SPAN_RANGE = 2
"""The span channel's full scale, as a multiple of the own channel's."""
