"""Loads, plants, generators, impedances, their correlations, and who balances them."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from plf_core.arrays import FloatArray
from plf_core.controls.blocks import ControlBlock
from plf_core.schema.section import (
    BusChoice,
    BusList,
    Count,
    NonNegative,
    Number,
    Numbers,
    Positive,
    RowChoice,
    RowList,
    Section,
    choice,
    one_message,
)
from plf_core.schema.tables import participation
from plf_core.uncertainty.inputs.coefficients import Coefficients
from plf_core.uncertainty.inputs.distributions import Distributed, DistributionKeys
from plf_core.uncertainty.inputs.profiles import Profiles

CURVE_EXPONENTS = {"linear": 1, "quadratic": 2, "cubic": 3}
Share = Annotated[NonNegative, Field(le=1)]
_ZipShare = Annotated[Number | tuple[Number, Number], one_message("give one share, or [P, Q]")]


class Loads(Distributed):
    """Random loads. A later block overrides an earlier one at its buses; other loads are fixed.

    >>> Loads(cv=0.1, correlation=0.6).buses
    'all'

    Args:
        buses: "all", "load" (the PQ buses), or bus numbers or names.
        part: "p" or "q" to describe only that part, else "both".
        scale: A factor on the case's load.
        cv: For normal loads, the standard deviation over the mean's magnitude.
        distribution: In place of `cv`, that of a factor on the load: a frozen scipy.stats
            distribution, "discrete" with `values` and `probabilities`, "rts", or "fixed".
        file, column: In place of either, a measured history. docs/measurements.md has its keys.
        relative_to: With "case", values are factors on the case's load, and a history is scaled
            so that its mean is 1. With "peak", the largest value is 1. With "absolute", values are
            in MW or Mvar.
        constant_power_factor: Whether one input moves P and Q together.
        correlation: Between the buses, P with P and Q with Q: one coefficient, or a
            (buses, buses) matrix.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    _FORMS: ClassVar = {"normal": ("cv",), "fixed": ("",), "rts": ("",), **Distributed._FORMS}

    buses: BusChoice = "all"
    part: Annotated[str, choice("both", "p", "q")] = "both"
    scale: NonNegative = 1.0
    cv: Share | None = None
    relative_to: Annotated[str, choice("case", "peak", "absolute")] = "case"
    constant_power_factor: bool = False
    correlation: Coefficients | None = None

    @property
    def ties_q_to_p(self) -> bool:
        """Whether one input moves both a bus's P and its Q."""
        return self.constant_power_factor or (self.file is not None and self.part == "both")

    @model_validator(mode="after")
    def _options_fit(self) -> Self:
        if self.constant_power_factor and self.part != "both":
            raise ValueError("a constant power factor ties P and Q; remove it, or remove part")
        if (
            self.relative_to != "case"
            and self.distribution in ("normal", "fixed")
            and not self.file
        ):
            raise ValueError(
                f"a {self.distribution} load is relative to the case; remove relative_to"
            )
        if self.relative_to == "absolute" and self.part == "both" and not self.ties_q_to_p:
            raise ValueError('absolute values need part = "p" or "q", or a constant power factor')
        return self


class VoltageDependence(Section):
    """Loads that follow their voltage (the ZIP model), in place of what the case says of them.

    Args:
        buses: "all", "load" (the PQ buses), or bus numbers or names.
        constant_current: The share that is proportional to V: one for both P and Q, or (P, Q).
        constant_impedance: Likewise for V^2. The rest has a constant power.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    buses: BusChoice = "all"
    constant_current: _ZipShare = 0.0
    constant_impedance: _ZipShare = 0.0

    @property
    def shares(self) -> FloatArray:
        """Constant current of P and Q, then constant impedance of P and Q."""
        return np.r_[np.ones(2) * self.constant_current, np.ones(2) * self.constant_impedance]

    @model_validator(mode="after")
    def _are_shares(self) -> Self:
        # Fitted models have parts beyond 0 and 1, but these are percentages.
        if np.abs(self.shares).max() >= 20 or (
            self.shares.min() >= 0 and (self.shares[:2] + self.shares[2:]).max() > 2
        ):
            raise ValueError("give shares of 1, such as 0.4, and not percentages")
        return self


class CurveKeys(Section):
    shape: Annotated[str, choice(*CURVE_EXPONENTS, "table")] = "quadratic"
    cut_in: NonNegative | None = None
    rated: Positive | None = None
    cut_out: Positive | None = None
    speeds: Numbers = ()
    power: Numbers = ()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        corners = (self.cut_in, self.rated, self.cut_out)
        if self.shape == "table":
            if any(corners) or not 2 <= len(self.speeds) == len(self.power):
                raise ValueError("a table takes speeds and power only, as lists of equal length")
            if (np.diff(self.speeds) <= 0).any() or min(self.power) < 0 or max(self.power) == 0:
                raise ValueError("make the speeds rise, and the power positive or 0")
        elif self.cut_in is None or self.rated is None or self.cut_out is None or self.speeds:
            raise ValueError(
                'give cut_in, rated and cut_out; or shape = "table" with speeds and power'
            )
        elif not self.cut_in < self.rated <= self.cut_out:
            raise ValueError("the speeds are out of order; make cut_in < rated <= cut_out")
        return self


class MachineData(Section):
    """Per unit of the machine's rated MW. A key that is left out has Gupta's value."""

    r1: NonNegative | None = None
    x1: Positive | None = None
    x2: Positive | None = None
    xm: Positive | None = None
    capacitor: NonNegative = 0.0


class Plants(Section):
    buses: BusList = ()
    rated_mw: NonNegative = 0.0
    static_generators: RowChoice | None = None
    scale: NonNegative = 1.0
    power_factor: Annotated[Positive, Field(le=1)] = 1.0
    reactive: Annotated[str, choice("absorb", "inject")] = "absorb"
    correlation: Coefficients | None = None
    output: DistributionKeys | None = None
    q_of_v: Annotated[
        tuple[tuple[Number, Number], ...], one_message("give a list of [voltage, Q] pairs")
    ] = ()

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if not self.q_of_v:
            return self
        if self.power_factor != 1 or getattr(self, "model", "dfig") != "dfig":
            raise ValueError("q_of_v sets the Q; remove power_factor, and any machine's model")
        vm_pu, per_mw = np.transpose(self.q_of_v)
        if vm_pu.size < 2 or (np.diff(vm_pu) <= 0).any() or vm_pu[0] < 0 or vm_pu[-1] > 2:
            raise ValueError("q_of_v: give two or more points, with rising voltages in p.u.")
        if (np.diff(per_mw) > 0).any() or np.abs(per_mw).max() > 2:
            raise ValueError("q_of_v: give the Mvar injected per rated MW, which falls as V rises")
        return self

    @model_validator(mode="after")
    def _one_kind_of_site(self) -> Self:
        given = self.model_fields_set & {"buses", "rated_mw"}
        if self.static_generators is not None and given:
            raise ValueError(f"static generators have their own {min(given)}; remove that key")
        if self.static_generators is None and len(given) < 2:
            missing = min({"buses", "rated_mw"} - given)
            raise ValueError(f"{missing} is missing; give buses and rated_mw, or static_generators")
        if given and not self.rated_mw:
            raise ValueError("rated_mw is 0; make it positive")
        return self

    @property
    def source(self) -> DistributionKeys:
        """Whichever of output, speed and irradiance is given."""
        given = (getattr(self, key, None) for key in ("output", "speed", "irradiance"))
        return next(each for each in given if each is not None)


class Wind(Plants):
    """A wind farm at each of some buses.

    A distribution is a frozen scipy.stats one, or a dict as in docs/inputs.md, such as
    {"distribution": "empirical", "values": speeds} or {"file": "year.csv", "column": "Wind"}.
    Args:
        buses: Bus numbers or names.
        rated_mw: Each farm's rating.
        static_generators: In place of both, "all" or some of the case's own, by name or by row
            from 1. Each keeps its rating, and its power factor unless one is given here.
        scale: A factor on the ratings.
        q_of_v: In place of a power factor, points of (p.u. voltage, Mvar injected per rated MW).
        speed: The distribution of the wind speed in m/s.
        curve: A dict of `cut_in`, `rated` and `cut_out` in m/s, and a `shape`; or of `speeds` and
            `power` with the shape "table".
        output: In place of `speed` and `curve`, the distribution of the share of `rated_mw`.
        model: "dfig" holds its power factor. "pq", "pitch" and "semi-variable" are induction
            machines, whose Q follows their voltage.
        power_factor, reactive: A dfig's power factor, and whether it does "absorb" or "inject".
        machine: A dict of `r1`, `x1`, `x2`, `xm` and `capacitor`, per unit of `rated_mw`.
        clusters, cluster_correlation: Equal parts of a farm, and their speeds' correlation.
        correlation: Of the farms' speeds: one coefficient, or a (buses, buses) matrix.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    speed: DistributionKeys | None = None
    curve: CurveKeys | None = None
    model: Annotated[str, choice("dfig", "pq", "pitch", "semi-variable")] = "dfig"
    machine: MachineData | None = None
    clusters: Annotated[Count, Field(ge=1, le=1000)] = 1
    cluster_correlation: Coefficients | None = None

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        if {self.speed is None, self.curve is None} != {self.output is not None}:
            raise ValueError("give speed and curve, or else output as a share of rated_mw")
        if self.model == "dfig" and self.machine is not None:
            raise ValueError(
                "a dfig holds its power factor; remove machine, or choose another model"
            )
        if self.model != "dfig" and self.power_factor != 1:
            raise ValueError(
                f"the Q of a {self.model} machine follows its voltage; remove power_factor"
            )
        if self.clusters > 1 and self.cluster_correlation is None:
            raise ValueError("cluster_correlation is missing; give the clusters' speed correlation")
        return self


class Pv(Plants):
    """A PV plant at each of some buses.

    Args:
        buses, rated_mw, static_generators, scale, output, power_factor, reactive, q_of_v:
            As for `Wind`.
        irradiance: In place of `output`, the distribution of the share of full sun.
        temperature_coefficient: The share of the output that is lost per kelvin.
        temperature_std: The standard deviation of the cells' temperature in kelvin.
        correlation: Of the plants' outputs: one coefficient, or a (buses, buses) matrix.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    irradiance: DistributionKeys | None = None
    temperature_coefficient: Annotated[Number, Field(ge=-0.02, le=0.02)] = 0.0052
    temperature_std: Annotated[NonNegative, Field(le=20)] = 0.0

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.irradiance is None) == (self.output is None):
            raise ValueError("give irradiance, or else output as a share of rated_mw")
        if self.temperature_std and (self.irradiance is None or self.irradiance.file):
            raise ValueError("temperature_std goes with a named distribution of irradiance")
        return self


class GeneratorStates(Section):
    """Generators whose active output takes one of a few values. Their voltage control stays.

    Args:
        rows: The generators' rows, counted from 1.
        units: How many identical and independent units each row stands for.
        forced_outage_rate, unit_mw: The chance that a unit gives nothing, and its output
            otherwise, which defaults to its share of the case's.
        states_mw, probabilities: In place of those, any states of one unit.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    rows: RowList
    forced_outage_rate: Share | None = None
    units: Annotated[Count, Field(ge=1, le=10_000)] = 1
    unit_mw: Positive | None = None
    states_mw: Numbers | None = None
    probabilities: Numbers | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        listed = [self.states_mw is not None, self.probabilities is not None]
        by_rate = self.forced_outage_rate is not None
        if any(listed) if by_rate else not all(listed) or self.unit_mw is not None:
            raise ValueError(
                "give forced_outage_rate (with unit_mw), or states_mw and probabilities"
            )
        return self


class Impedances(Section):
    """Branches whose series impedance is uncertain.

    Args:
        branches: "all", or rows counted from 1.
        factor: The distribution of each one's own factor on r and x.
        correlation: Of the factors: one coefficient, or a (branches, branches) matrix.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    branches: RowChoice
    factor: DistributionKeys
    correlation: Coefficients | None = None


class SlackVoltage(DistributionKeys):
    """The voltage set point of every reference bus, in p.u.

    >>> SlackVoltage(mean=1.02, std=0.005).distribution
    'normal'

    Args:
        distribution: A frozen scipy.stats distribution, or a name with that family's keys, as in
            docs/inputs.md. The default is "normal", with `mean` and `std`.
        file, column: In its place, a measured history.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """


class Correlation(Section):
    """Pearson's correlation between any inputs. It overrides that of their own blocks.

    Args:
        inputs: Names such as "load_p:7", "wind:23" or "generator:2", or "wind" for all farms.
        coefficient: One for all pairs.
        matrix: In its place, an (inputs, inputs) matrix. A DataFrame is matched by its labels.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    inputs: tuple[str, ...]
    coefficient: Coefficients | None = None
    matrix: Coefficients | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.coefficient is None) == (self.matrix is None):
            raise ValueError("give either coefficient or matrix")
        return self


class Balancing(Section):
    """Which generators cover load and losses beyond the case's schedule.

    Args:
        method: "slack", "participation", "hand-over", "merit-order" or "table". docs/inputs.md
            describes them.
        generators: "all", or rows counted from 1. For a merit order, a list is that order.
        reserve, must_run: For a merit order, the share of the load by which the running units'
            Pmax exceeds it; and the units that are never off.
        idle_units: A unit that a profile or the merit order leaves at 0 MW is "off", or does
            still "regulate" its voltage. By default it is off, except in a case's own profiles.
        weights: For participation: "capacity", "schedule", "equal", or one for each generator.
        slack_p_max_mw: For hand-over, in place of the slack's Pmax.
        base_mw, shares: For a table, each generator's output at the mean, and for each input's
            name the generators' shares of its deviation from the mean.
        file: A dispatch's participation.csv, in place of all the others.
    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    method: Annotated[
        str, choice("slack", "participation", "hand-over", "merit-order", "table")
    ] = "slack"
    generators: RowChoice = "all"
    weights: Annotated[
        Annotated[str, choice("capacity", "schedule", "equal")] | Numbers,
        one_message('give "capacity", "schedule", "equal", or one number for each generator'),
    ] = "capacity"
    slack_p_max_mw: Number | None = None
    base_mw: Numbers | None = None
    shares: dict[str, Numbers] | None = None
    reserve: Annotated[NonNegative, Field(le=1)] = 0.1
    must_run: RowList = ()
    idle_units: Annotated[str, choice("off", "regulate")] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_file(cls, given: Any) -> Any:
        return participation(given)

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        fitting = {
            "participation": "generators weights",
            "hand-over": "generators slack_p_max_mw",
            "merit-order": "generators reserve must_run",
            "table": "generators base_mw shares",
        }
        if self.method == "table" and not self.shares:
            raise ValueError('give file = "participation.csv", or generators and their shares')
        for key in sorted(
            self.model_fields_set - {"method", "idle_units", *fitting.get(self.method, "").split()}
        ):
            raise ValueError(f"{key} has no effect with the method {self.method!r}; change either")
        return self


# A bare distribution is the slack's voltage, as in a study.
RandomBlock = Loads | Wind | Pv | GeneratorStates | Impedances | DistributionKeys
Input = RandomBlock | Correlation | Balancing | VoltageDependence | ControlBlock | Profiles


def distribution_of(block: RandomBlock) -> Distributed | None:
    """The part of a block that may be a measured history."""
    if isinstance(block, Plants):
        return block.source
    if isinstance(block, Impedances):
        return block.factor
    return None if isinstance(block, GeneratorStates) else block
