"""Each objective in words."""

from typing import NamedTuple


class ObjectiveWords(NamedTuple):
    aim: str
    figure: str  # with its unit
    axis: str  # of what is minimised
    gain: str  # says that a plan is better by an `amount`, or by so much `money`


OBJECTIVES = {
    "profit": ObjectiveWords(
        "the highest yearly profit",
        "profit a year",
        "Net annual cost (minus the profit)",
        "earns {money} a year more",
    ),
    "investment": ObjectiveWords(
        "the least investment", "investment", "Investment", "costs {money} less"
    ),
    "loss": ObjectiveWords(
        "the lowest expected losses",
        "losses in MW",
        "Expected loss (MW)",
        "loses {amount:.3g} MW less",
    ),
    "voltage-deviation": ObjectiveWords(
        "voltages closest to 1 p.u.",
        "voltage deviation in p.u.",
        "Voltage deviation (p.u.)",
        "has {amount:.3g} p.u. less voltage deviation",
    ),
}
