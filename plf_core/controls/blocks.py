"""Voltage controls that a user adds to a grid, as the keys of a study's blocks."""

from typing import Annotated, Self

from pydantic import Field, StrictStr, model_validator

from plf_core.schema.section import (
    Count,
    NonNegative,
    Number,
    Numbers,
    Positive,
    RowList,
    Section,
    choice,
)

BusLabel = StrictStr | Count
SetPoint = Annotated[Number, Field(ge=0.5, le=1.5)]
Deadband = Annotated[NonNegative, Field(le=0.5)]
Slope = Annotated[NonNegative, Field(le=0.5)]


class Regulator(Section):
    """Taps, banks or generators that regulate one bus together, where controls are automatic.

    It takes the place of the case's own control of these elements, and keeps what it leaves out.

    Args:
        branches, banks, generators: One of them, as names or as rows counted from 1.
        bus: The regulated one. For banks it is by default their own.
        vm_set_pu, deadband_pu: The middle and the whole width of the band. A tap's is by default
            one and a half steps wide, and generators have none.
        min, max, step: The taps' ratios, where the case gives no range.
        shares: Each generator's weight. They are equal by default.
        enabled: False takes these elements' controls out.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    branches: RowList = ()
    banks: RowList = ()
    generators: RowList = ()
    bus: BusLabel | None = None
    vm_set_pu: SetPoint | None = None
    deadband_pu: Deadband | None = None
    min: SetPoint | None = None
    max: SetPoint | None = None
    step: Positive | None = None
    shares: Numbers | None = None
    enabled: bool = True

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.branches, self.banks, self.generators))) != 1:
            raise ValueError("give one of branches, banks and generators")
        if any(ratios := (self.min, self.max, self.step)):
            if not (self.branches and self.min and self.max and self.step):
                raise ValueError("give min, max and step together, and only for branches")
            if self.min + self.step > self.max + 1e-9:
                raise ValueError(f"min, max and step are {ratios}; make room for one step")
        if self.shares is not None and (
            len(self.shares) != len(self.generators) or min(self.shares, default=0) <= 0
        ):
            raise ValueError("shares: give one positive number for each generator")
        if self.generators and self.deadband_pu:
            raise ValueError("generators have no deadband; remove deadband_pu")
        return self


class Bank(Section):
    """A bank of equal steps that the case does not list. It is numbered after the case's own.

    Args:
        bus: Its number or name.
        step_mvar, steps: Each step's size, negative for a reactor; and how many there are.
        state: How many are switched in. They come on top of the case's shunt.
        name: What a `Regulator` may call it.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    bus: BusLabel
    step_mvar: Number
    steps: Annotated[Count, Field(ge=1, le=1000)] = 1
    state: Count = 0
    name: str = ""

    @model_validator(mode="after")
    def _has_states(self) -> Self:
        if not self.step_mvar or self.state > self.steps:
            raise ValueError("give a step_mvar other than 0, and a state of at most its steps")
        return self


class Compensator(Section):
    """A STATCOM or an SVC that the case does not list. It acts even where controls are fixed.

    Args:
        kind: "statcom", whose limits are currents, or "svc", whose limits are susceptances.
        bus: Its number or name.
        max_mvar, min_mvar: Its Q range at 1 p.u., which is symmetrical by default.
        vm_set_pu: The voltage at which it gives nothing.
        slope_pu: How far the voltage lies under that at the rated current.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    kind: Annotated[str, choice("statcom", "svc")]
    bus: BusLabel
    max_mvar: Number
    min_mvar: Number | None = None
    vm_set_pu: SetPoint = 1.0
    slope_pu: Slope = 0.0

    @model_validator(mode="after")
    def _has_range(self) -> Self:
        if (-self.max_mvar if self.min_mvar is None else self.min_mvar) >= self.max_mvar:
            raise ValueError("give a max_mvar above min_mvar")
        return self


ControlBlock = Regulator | Bank | Compensator
