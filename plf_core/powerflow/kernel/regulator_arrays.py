"""The regulators' arrays, and the names of their columns.

A regulator has one setting. That of taps or banks counts their states, from the one that gives the
lowest voltage. That of generators or a compensator is proportional to its Q. The setting is the
unknown of an extra node, whose magnitude row holds the regulator's equation.
"""

from typing import NamedTuple

from plf_core.arrays import FloatArray, IntArray

HELD, CONTINUOUS, STEPPED_TAP, STEPPED_BANK = range(4)  # a regulator's KIND

# Columns of `places`. SET_ROW is in `Workspace.fixed`. The next rows have the size, and a setting.
KIND, BUS, NODE, BUS_BLOCK, SET_ROW, WAITS = range(6)  # it WAITS for the one before it

# Columns of `terms`. Inside the band, a continuous one stays at REST. Its set point falls by SLOPE
# times the setting, and times the voltage too where BY_CURRENT is 1. The node's unknown
# is the setting times UNIT, which makes it a ratio or a power in p.u. One on standby leaves REST
# only when the voltage is more than WAIT_BELOW under the band, or WAIT_ABOVE over it.
HALF_BAND, LEAST, REST, MOST, SLOPE, BY_CURRENT, UNIT, WAIT_BELOW, WAIT_ABOVE = range(9)

# Columns of `stamps`: a branch or a bank, whose admittances are interpolated in `tables`.
# FACTOR_ROW has a factor on them. It is followed by the currents that they add at both ends.
OWNER, NEAR, NEAR_BLOCK, FACTOR_ROW, FAR, FAR_BLOCK = range(6)
IS_BRANCH, FIRST_ENTRY, STATES, NEAR_FAR_BLOCK, FAR_NEAR_BLOCK = range(6, 11)
ENTRIES = 8  # of one state: the real and imaginary parts of y_ff, y_ft, y_tf and y_tt
STAMP_ROWS = 2 * ENTRIES + 1  # their values, their slopes, and 1 + the setting that these are for

# Columns of `sources`, after OWNER, NEAR and NEAR_BLOCK: Q = size clip(share setting) V^EXPONENT.
Q_ROW, EXPONENT = 3, 4
SHARE, LEAST_Q, MOST_Q = range(3)  # of `source_terms`

# Each regulator's rows after the voltages. The REGIME of a continuous one is 1 at the lower edge
# of its band, 2 at MOST, -1 and -2 likewise, and 0 at REST. That of a stepped one is its last
# direction times 1 + its reversals. The very last row is -1 or 1 while all retreat that way.
SETTING, REGIME, CHANGE = range(3)
STATE_ROWS = 3


class Regulators(NamedTuple):
    places: IntArray
    terms: FloatArray
    stamps: IntArray
    tables: FloatArray
    sources: IntArray
    source_terms: FloatArray
    steps: bool  # whether taps and banks move
    switches: bool  # whether continuous ones change their regime
    given: bool = False  # whether taps and banks take their settings from `Workspace.fixed`


def state_rows(regulators: int) -> int:
    return STATE_ROWS * regulators + (regulators > 0)
