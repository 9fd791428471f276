"""The solver's working memory: record arrays, allocated once. Units are SI."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
Record = Any

# A PVM's supply. UNPOWERED draws nothing and hears nothing: a dead board, or one in a bare trace.
ASLEEP, AWAKE, RELEASED, UNPOWERED = range(4)
# What the log reports of a place; place 0 is the DCU.
EDGE, LATCHED, RESET = range(3)
# An event's target: the load, the switch at a place, or LINK − k to add ohms to link k.
LOAD, LINK = -1, -2
# A probe's channel: these two, 1..N for a panel, SPAN + k, EXCITED_CURRENT + k for the current
# of a panel while it is swung, or LINK_CURRENT + k for that of link k on a string with rungs.
STRING_CURRENT, DCU_VOLTAGE = -1, 0
SPAN = 1000
EXCITED_CURRENT = 2000
LINK_CURRENT = 3000


# Junctions are kept in blocks of this many, field by field, so that one instruction serves several.
LANES = 32
CACHE_LINE = 64


def _record(floats: str, integers: str = "") -> np.dtype[np.void]:
    return np.dtype([(n, "f8") for n in floats.split()] + [(n, "i8") for n in integers.split()])


def _block(floats: str, integers: str) -> np.dtype[np.void]:
    """Each field has LANES values, of which the first `used` count. It fills whole cache lines."""
    fields = [(n, "f8", LANES) for n in floats.split()]
    fields += [(n, "i8", LANES) for n in integers.split()]
    return np.dtype([*fields, ("used", "i8"), ("padding", "u1", CACHE_LINE - 8)])


# Junction n is lane n % LANES of block n // LANES.
# `x` is the junction voltage over nnsvth, `exp` is exp(x), `q` its charge and `dq` the slope of q.
# Suffix 0 marks the step's start and 1 its middle stage. A group's last junction holds the
# group's bypass diodes (`bypass_nvt` is 0 on the others) and its Thevenin equivalent.
# One made of cells follows the CURVE rows from `first_row` to `last_row`. It has no diode: its
# offsets, `shunt_per_x` and `charge_per_x` are those of the straight piece that starts at `row`,
# and holds from `low` to `high`.
JUNCTIONS = _block(
    "photocurrent saturation nnsvth series shunt_per_x transit charge_per_x"
    " charge_per_x2 offset charge_offset low high bypass_nvt"
    " x exp q dq x0 exp0 q0 dq0 dq1 residual compliance diode_share source resistance branch move"
    " group_source group_resistance bypass_current bypass_conductance",
    "first_row last_row row row0 far",
)
# `current` is what the cells give, less the junction's `photocurrent`.
CURVE = _record("x q current")

# Exciters stand across a panel as `exciter_conductance` and a source of `exciter_current`.
PANEL = _record(
    "switch v v0 v1 current source resistance"
    " supply supply_limit supply_floor supply_conductance holdup gate_until"
    " filtered blanked_until heat link_resistance link_film wire_above"
    " exciter_conductance exciter_current current0 current1",
    "first stop state",
)

# One for each panel of a string with capacitance to earth, and none otherwise. `i` is the current
# of the panel and the link above it, and `u` the voltage of the capacitor below it.
RUNG = _record(
    "i u di du i0 u0 di0 du0 i1 di1 du1 i_history u_history i_damping"
    " open_voltage pivot drive drop film_side"
)

# `v` is across the DCU, `snubber` across its capacitor and `inverter` across an inverter's; `d…`
# are slopes. Signs are the string's, and `polarity` turns them into the DCU's. Beside rungs,
# `resistance`, `inductance` and `film` are those of the home runs alone.
LOOP = _record(
    "resistance inductance switch load switch_on pvm_switch_on snubber_resistance"
    " snubber_capacitance clamp_voltage threshold holdup_capacitance ramp"
    " polarity inverter_capacitance inverter_resistance inverter_conductance"
    " inverter dinverter inverter0 dinverter0 dinverter1 inverter_history"
    " ring_impedance first_step first_link_resistance first_wire film first_film"
    " link_inductance earth_capacitance earth_damping earth_impedance earth_share envelope"
    " ladder_weight"
    " time step swing light i v snubber di dsnubber i0 v0 snubber0 di0 dsnubber0"
    " i1 v1 di1 dsnubber1 i_history snubber_history i_damping"
    " filtered blanked_until heat",
    "restart next_event next_probe logged steps",
)

# `own` and `other` index the panels, `i` is the inductor's current, and `d…` are slopes.
EXCITER = _record(
    "inductance capacitance limit start period low high rest longest_step"
    " i integral di dintegral down down0 down1 dother dother0 dother1",
    "own other",
)

EVENT = _record("time value", "target")
PROBE = _record("time value", "channel")
LOG = _record("time", "place kind")
