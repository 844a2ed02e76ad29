"""The study's planning problem."""

import math
from inspect import isclass
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from algorithms import solver_named
from plf_core.controls.blocks import Deadband, SetPoint, Slope
from plf_core.schema.section import (
    BusChoice,
    BusList,
    Count,
    MissingKeyError,
    NonNegative,
    Number,
    Positive,
    RowChoice,
    Section,
    choice,
)


def _known_solver(text: str) -> str:
    solver_named(text)
    return text


class Size(Section):
    mvar: Positive
    cost: NonNegative


Levels = Annotated[
    tuple[Positive, ...], BeforeValidator(lambda kv: kv if isinstance(kv, list | tuple) else [kv])
]


class Offer(Section):
    """The sizes on sale, and their prices. With no step and no catalogue, any size is allowed."""

    kv: Levels = ()
    step_mvar: NonNegative = 0.0
    max_mvar: Positive | None = None
    cost_per_mvar: NonNegative | None = None
    cost_per_site: NonNegative = 0.0
    catalogue: tuple[Size, ...] = ()

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        most, sizes = self.max_mvar or math.inf, [each.mvar for each in self.catalogue]
        if self.step_mvar > most:
            raise ValueError("step_mvar is larger than max_mvar; make room for at least one step")
        if min(sizes, default=0) > most:
            raise ValueError(
                f"the catalogue's smallest size of {min(sizes):g} Mvar is above max_mvar; "
                "raise that, or add a smaller size"
            )
        if len(set(sizes)) < len(sizes):
            raise ValueError("catalogue: a size is listed twice; give each one price")
        if sizes and self.cost_per_mvar is not None:
            raise ValueError("the catalogue has the prices; remove cost_per_mvar")
        return self


class LocalOffer(Offer):
    """Other sizes or prices at some voltage levels, or at some buses."""

    buses: BusList = ()

    @model_validator(mode="after")
    def _says_where(self) -> Self:
        if bool(self.kv) == bool(self.buses):
            raise ValueError("give either kv or buses")
        return self


class DeviceKeys(Section):
    """The table of one kind of device under [plan]."""

    @property
    def is_set_per_period(self) -> bool:
        return self.given().get("per_period", False)


class Purchase(Offer, DeviceKeys):
    """New equipment."""

    buses: BusChoice = "load"
    at: tuple[LocalOffer, ...] = ()

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for key in () if self.catalogue or self.at else ("max_mvar", "cost_per_mvar"):
            if getattr(self, key) is None:
                raise MissingKeyError(key, "add it, or a catalogue")
        return self


class Banks(Purchase):
    """Capacitors or reactors. A `switched` one moves a step at a time, on a voltage relay."""

    per_period: bool = False
    switched: bool = False
    deadband_pu: Annotated[Deadband, Field(gt=0)] | None = None
    max_voltage_step_pu: Annotated[Positive, Field(le=0.5)] | None = None

    @model_validator(mode="after")
    def _fits_a_relay(self) -> Self:
        if self.switched and (self.per_period or not self.step_mvar):
            raise ValueError("a switched bank needs a step_mvar, and follows no period")
        if self.switched and any("step_mvar" in each.given() for each in self.at):
            raise ValueError("switched banks have the same step everywhere; remove that under at")
        if self.deadband_pu and not self.switched:
            raise ValueError("deadband_pu is that of a relay; set switched = true")
        return self


class SwitchedBanks(Banks):
    switched: Literal[True] = True


class DynamicCompensators(Purchase):
    """STATCOMs or SVCs, which give or take up to their size."""

    slope_pu: Slope = 0.02
    vm_set_pu: SetPoint | None = None


class Shunts(DeviceKeys):
    """Shunts that are there already. By default each lies between 0 and its value in the case."""

    buses: BusChoice = "all"
    min_mvar: Number | None = None
    max_mvar: Number | None = None
    step_mvar: NonNegative = 0.0
    per_period: bool = False

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if (self.min_mvar is None) != (self.max_mvar is None) or (self.min_mvar or 0) > (
            self.max_mvar or 0
        ):
            raise ValueError("give min_mvar and a max_mvar that is no smaller, or neither")
        return self


class Ratios(DeviceKeys):
    min: Annotated[Positive, Field(ge=0.5)] | None = None
    max: Annotated[Positive, Field(le=1.5)] | None = None
    step: NonNegative = 0.0
    per_period: bool = False

    @model_validator(mode="after")
    def _one_step_fits(self) -> Self:
        if self.min is None or self.max is None:
            if self.min or self.max or self.step or isinstance(self, SetPoints):
                raise ValueError("give both min and max")
        elif self.min + self.step > self.max + 1e-9:
            raise ValueError("min + step is above max; make room for at least one step")
        return self


class Taps(Ratios):
    branches: RowChoice = "all"
    together: bool = False
    cost_per_move: NonNegative = 0.0
    max_moved: Count | None = None


class SetPoints(Ratios):
    buses: BusChoice = "all"


class Planning(Section):
    """A device's field registers it: `rpp/planning/model/devices/` has a file of that name."""

    objective: Annotated[str, choice("profit", "investment", "loss", "voltage-deviation")] = (
        "profit"
    )
    energy_price_per_mwh: NonNegative | None = None
    currency: str = ""
    lifetime_years: Positive | None = None
    discount_rate: Annotated[NonNegative, Field(lt=1)] | None = None
    max_investment: NonNegative | None = None
    max_sites: Count | None = None
    capacitors: Banks | None = None
    reactors: Banks | None = None
    switched_capacitors: SwitchedBanks | None = None
    statcoms: DynamicCompensators | None = None
    svcs: DynamicCompensators | None = None
    shunts: Shunts | None = None
    taps: Taps | None = None
    set_points: SetPoints | None = None
    regulators: SetPoints | None = None
    set_points_by_limits: bool = False
    solver: Annotated[str, AfterValidator(_known_solver)] = "milp"
    method: Annotated[str, choice("pem3", "pem5", "pem7")] = "pem3"
    budget: Annotated[Count, Field(ge=1)] = 30_000
    exhaustive: bool = True
    best_known: Number | None = None

    @classmethod
    def device_keys(cls) -> list[str]:
        """In the order of the devices' variables."""
        return [
            key
            for key, field in cls.model_fields.items()
            if any(isclass(e) and issubclass(e, DeviceKeys) for e in get_args(field.annotation))
        ]

    @property
    def devices(self) -> dict[str, DeviceKeys]:
        """The tables that the study gives."""
        return {key: keys for key in self.device_keys() if (keys := getattr(self, key)) is not None}

    @model_validator(mode="after")
    def _complete_prices(self) -> Self:
        if (self.lifetime_years is None) != (self.discount_rate is None):
            raise ValueError("give both lifetime_years and discount_rate, or neither")
        if self.switched_capacitors and self.capacitors and self.capacitors.switched:
            raise ValueError("beside switched_capacitors, the capacitors are the fixed ones")
        if self.objective == "profit" and self.energy_price_per_mwh is None:
            raise ValueError("energy_price_per_mwh is missing; add it, or choose another objective")
        return self
