"""What the specification fixes of a PVM's hardware, because the controller relies on it."""

SUPPLY_CURRENT = 3e-3
# The hold-up capacitor charges to this, or to `REGULATOR_DROP` below the panel.
HOLDUP_VOLTAGE = 15.0
REGULATOR_DROP = 1.0
# The most that a PVM takes from its panel, while it recharges.
CHARGE_CURRENT = 20e-3
# Below this the 5 V rail sags. A PVM's hold-up time is from `HOLDUP_VOLTAGE` down to here.
REGULATION_LIMIT = 6.6
# On the rail: an ATmega8's lower brown-out level, and the least that it runs on.
BROWN_OUT = 2.7
# From the supply's latch until it hears. An ATmega8 needs 2.6 ms, after 9 ms for a crystal.
BOOT_TIME = 20e-3
CONVERSION_TIME = 113e-6
SPAN_RANGE = 2
"""The span channel's full scale, as a multiple of the own channel's."""
