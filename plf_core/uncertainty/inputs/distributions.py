"""How a distribution is named: by its family, its values, or a column of measurements."""

import math
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, model_validator
from scipy import stats

from plf_core.errors import InputError, suggestion
from plf_core.schema.section import NonNegative, Number, Numbers, Positive, choice
from plf_core.schema.tables import table_path
from plf_core.uncertainty.fitting import FITS
from plf_core.uncertainty.inputs.table_keys import TableKeys
from plf_core.uncertainty.marginals import Discrete, Marginal, from_scipy

_HISTORY_KEYS = (
    "file column sheet encoding decimal time day_first time_zone shift_hours divide_by gaps "
    "remove_periodic fit where flip_sign"
)


def is_frozen(value: Any) -> bool:
    return hasattr(value, "ppf") and hasattr(value, "dist")


def _name_or_frozen(value: Any) -> Any:
    if is_frozen(value):
        return value
    if not isinstance(value, str):
        raise ValueError("give a distribution's name, or a frozen scipy.stats distribution")
    return value.strip().lower()


def states(values: tuple[float, ...], probabilities: tuple[float, ...] | None) -> Discrete:
    if not values:
        raise InputError("there are no values; give at least one")
    if probabilities is not None:
        if len(probabilities) != len(values):
            raise InputError(
                f"there are {len(values)} values and {len(probabilities)} probabilities; "
                "give one for each value"
            )
        if min(probabilities) < 0 or abs(sum(probabilities) - 1) > 1e-3:
            raise InputError(
                f"the probabilities add up to {sum(probabilities):g}; give shares that add up to 1"
            )
    return Discrete(values, probabilities)


class Distributed(TableKeys):
    """The keys of any distribution. `_FORMS` lists the sets of keys that each short name takes."""

    _FORMS: ClassVar[dict[str, tuple[str, ...]]] = {
        "discrete": ("values probabilities",),
        "empirical": ("values",),
    }

    distribution: Annotated[Any, BeforeValidator(_name_or_frozen)] = "normal"
    values: Numbers | None = None
    probabilities: Numbers | None = None
    parameters: dict[str, Number] | None = None

    file: Annotated[Path, AfterValidator(table_path)] | None = None
    column: str | None = None
    divide_by: Positive = 1.0
    remove_periodic: Annotated[str, choice("day", "week", "year")] | None = None
    fit: Annotated[str, choice(*FITS)] | None = None

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        known = {key for each in self._FORMS.values() for form in each for key in form.split()}
        given = {key for key in (*known, "parameters") if getattr(self, key) is not None}
        if self.model_fields_set & set(_HISTORY_KEYS.split()):
            if self.file is None or not self.column:
                raise ValueError("a history needs both file and column; add them")
            if given or "distribution" in self.model_fields_set:
                raise ValueError('a history takes no distribution; to fit one, write fit = "NAME"')
            return self
        name = self.distribution if isinstance(self.distribution, str) else "given"
        if name in self._FORMS:
            forms = self._FORMS[name]
        elif name == "given":
            forms = ("",)
        elif isinstance(getattr(stats, name, None), stats.rv_continuous | stats.rv_discrete):
            forms = ("parameters",)
        else:
            hint = suggestion(name, self._FORMS)
            raise ValueError(f"distribution is {name!r}; {hint}, or any name in scipy.stats")
        if given not in [set(form.split()) for form in forms]:
            wanted = ", or ".join(" and ".join(form.split()) or "no further key" for form in forms)
            found = " and ".join(sorted(given)) or "none"
            raise ValueError(f"a {name} distribution takes {wanted}; found {found}")
        return self

    def marginal(self) -> Marginal:
        """For the methods of this package: the distribution that the keys describe."""
        if self.values is not None:
            return states(self.values, self.probabilities)
        if self.parameters is None:
            return from_scipy(self.distribution)
        family = getattr(stats, self.distribution)
        try:
            return from_scipy(family(**self.parameters))
        except TypeError:
            names = ", ".join(
                filter(None, [family.shapes, "loc", "scale" * hasattr(family, "pdf")])
            )
            raise InputError(f"parameters: {self.distribution} takes {names}") from None


class DistributionKeys(Distributed):
    _FORMS: ClassVar = {
        "normal": ("mean std",),
        "uniform": ("low high", "parameters"),
        "weibull": ("shape scale",),
        "rayleigh": ("scale", "mean"),
        "beta": ("a b", "mean std", "parameters"),
        "measured": ("values",),
        **Distributed._FORMS,
    }

    mean: Number | None = None
    std: NonNegative | None = None
    low: Number | None = None
    high: Number | None = None
    shape: Positive | None = None
    scale: Positive | None = None
    a: Positive | None = None
    b: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, given: Any) -> Any:
        return {"distribution": given} if is_frozen(given) else given

    def marginal(self) -> Marginal:
        keys: Any = self
        if self.parameters is not None:
            return super().marginal()
        if self.std == 0:
            return Discrete([keys.mean])
        match self.distribution:
            case "normal":
                return from_scipy(stats.norm(self.mean, self.std))
            case "uniform":
                return from_scipy(stats.uniform(self.low, keys.high - keys.low))
            case "weibull":
                return from_scipy(stats.weibull_min(self.shape, scale=self.scale))
            case "rayleigh":  # a Weibull of shape 2, with the same meaning of scale
                return from_scipy(
                    stats.weibull_min(2, scale=self.scale or keys.mean / math.gamma(1.5))
                )
            case "beta":
                shapes = (self.a, self.b) if self.a else _beta_shapes(keys.mean, keys.std)
                return from_scipy(stats.beta(*shapes))
        return super().marginal()


def _beta_shapes(mean: float, std: float) -> tuple[float, float]:
    size = mean * (1 - mean) / std**2 - 1
    if size <= 0:
        raise InputError("a beta distribution needs 0 < mean < 1 and std^2 < mean (1 - mean)")
    return mean * size, (1 - mean) * size
