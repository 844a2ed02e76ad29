"""A study's random inputs in sentences. Many blocks of one kind are summed up in one."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from plf_core import Balancing, Correlation, GeneratorStates, Impedances, Loads, Profiles, Pv, Wind
from plf_core.errors import listing
from plf_core.uncertainty.inputs.blocks import VoltageDependence, distribution_of
from plf_core.uncertainty.inputs.distributions import Distributed
from plf_core.wording import share
from rpp.report.wording import capital, counted
from rpp.study.schema import Study

_MOST_BLOCKS, _MOST_NAMED = 4, 6
_PARAMETERS = {key: key for key in ("mean", "low", "high", "shape", "scale", "a", "b")} | {
    "std": "standard deviation"
}
_BALANCING = {
    "slack": "The slack generator or infeed covers each change of load and generation.",
    "participation": "Generators share each change of load and generation by fixed weights.",
    "hand-over": "The slack covers each change up to its limit, and then other generators in turn.",
    "merit-order": "Generators run in merit order, with a reserve of {reserve}.",
    "table": "Generators take the shares of each change that a dispatch has set.",
}
_PROFILES = {
    "load": "loads",
    "load_p": "loads' active power",
    "load_q": "loads' reactive power",
    "generator": "generators",
    "static_generator": "static generators",
    "static_generator_q": "static generators' reactive power",
    "storage": "storage units",
    None: "loads, plants and storage units",
}


def input_sentences(study: Study) -> Iterator[str]:
    yield from _each(study.profiles, _profiles, "sets of measured profiles")
    yield from _each(
        study.loads, partial(_loads, has_profiles=bool(study.profiles)), "groups of loads"
    )
    yield from _each(study.voltage_dependence, _voltage_dependence, "voltage-dependent groups")
    yield from _each(study.wind, _wind, "groups of wind farms")
    yield from _each(study.pv, _pv, "groups of PV plants")
    yield from _each(study.generators, _generators, "groups of generators that may fail")
    yield from _each(study.impedances, _impedances, "groups of uncertain impedances")
    if study.slack_voltage is not None:
        yield f"The infeed's voltage in p.u. follows {_distribution(study.slack_voltage)}."
    yield from _each(study.correlation, _correlation, "correlations between inputs")
    yield _balancing(study.balancing)


def _each(blocks: Sequence[Any], words: Callable[[Any], str], plural: str) -> Iterator[str]:
    if len(blocks) <= _MOST_BLOCKS:
        yield from map(words, blocks)
        return
    facts = [f"The study has {len(blocks):,} {plural}"]
    if rated_mw := sum(_rated_mw(each) for each in blocks if isinstance(each, Wind | Pv)):
        facts.append(f"with {rated_mw:,.5g} MW in all")
    if cvs := [each.cv for each in blocks if isinstance(each, Loads) and each.cv is not None]:
        ends = dict.fromkeys(map(share, (min(cvs), max(cvs))))
        facts.append(
            f"{len(cvs):,} of them normal with a standard deviation of {' to '.join(ends)}"
        )
    sources = [distribution_of(each) for each in blocks if isinstance(each, Loads | Wind | Pv)]
    if files := [each.file.name for each in sources if each is not None and each.file]:
        facts.append(f"{len(files):,} of them measured in {listing(dict.fromkeys(files), 3)}")
    yield f"{', '.join(facts)}. The first: {words(blocks[0])}"


def buses_in_words(buses: Any) -> str:
    """
    >>> [buses_in_words(each) for each in ("load", (3,), (3, "North"), range(200))]
    ['all load buses', 'bus 3', 'buses 3, North', '200 buses']
    """
    return "all load buses" if buses == "load" else elements_in_words(buses, "bus", "buses")


def elements_in_words(labels: Any, one: str, many: str) -> str:
    if labels == "all":
        return f"all {many}"
    if not 0 < len(labels) <= _MOST_NAMED:
        return counted(len(labels), one, many)
    return f"{one if len(labels) == 1 else many} {listing(labels)}"


def _distribution(keys: Distributed) -> str:
    if keys.file is not None:
        column = f"the column {keys.column} of {keys.file.name}"
        return f"a {keys.fit} distribution fitted to {column}" if keys.fit else column
    if keys.values is not None:
        return (
            f"{len(keys.values):,} given values from {min(keys.values):g} to {max(keys.values):g}"
        )
    if not isinstance(name := keys.distribution, str):
        kind = "" if name.dist.name in (None, "Distribution") else f"{name.dist.name} "
        return f"a given {kind}distribution with mean {name.mean():.4g}"
    if name == "rts":
        return "the yearly load curve of the IEEE Reliability Test System"
    given = {} if isinstance(keys, Loads) else keys.given()
    named = {words: given[key] for key, words in _PARAMETERS.items() if given.get(key) is not None}
    values = listing(f"{key} {value:g}" for key, value in (keys.parameters or named).items())
    return f"a {name.title() if name in ('weibull', 'rayleigh') else name} distribution ({values})"


def _dependence(coefficients: Any) -> str:
    if coefficients is None:
        return "independently"
    if np.ndim(coefficients) == 0:
        return f"with a correlation of {coefficients:g}"
    return "with a given matrix of correlations"


def _profiles(block: Profiles) -> str:
    files = listing((each.name for each in block.file), 3)
    source = f"{files}, where they have a column" if files else "the grid file's own profiles"
    scale = f", times {block.scale:g}" * (block.scale != 1)
    return f"The {_PROFILES[block.sets]} follow {source}{scale}."


def _loads(block: Loads, has_profiles: bool) -> str:
    part = {"both": "loads", "p": "active loads", "q": "reactive loads"}[block.part]
    subject = f"The {part} at {buses_in_words(block.buses)}"
    level = f"{100 * block.scale:.4g} % of " * (block.scale != 1)
    level += "their values in each step" if has_profiles else "their values in the grid file"
    if block.distribution == "fixed":
        return f"{subject} are fixed at {level}."
    if block.cv is not None:
        how = f"vary normally about {level}, with a standard deviation of {share(block.cv)}"
    elif block.relative_to == "absolute":
        how = f"follow {_distribution(block)}" + f", times {block.scale:g}" * (block.scale != 1)
    elif block.relative_to == "peak":
        how = f"follow {_distribution(block)}, scaled to peak at {level}"
    elif block.file is not None or block.distribution == "rts":
        how = f"follow {_distribution(block)}, scaled to a mean of {level}"
    else:
        how = f"follow {_distribution(block)}, as a factor on {level}"
    if block.file is not None:
        return f"{subject} {how}."
    factor = "at a constant power factor, " * block.constant_power_factor
    return f"{subject} {how}. They vary {factor}{_dependence(block.correlation)}."


def _voltage_dependence(block: VoltageDependence) -> str:
    current, impedance = (
        f"{p:.3g} %" if p == q else f"{p:.3g} % of P and {q:.3g} % of Q"
        for p, q in 100 * block.shares.reshape(2, 2)
    )
    return (
        f"Of the loads at {buses_in_words(block.buses)}, {current} draw a constant current and "
        f"{impedance} have a constant impedance."
    )


def _rated_mw(block: Wind | Pv) -> float:
    return block.rated_mw * block.scale * len(block.buses)


def _plants(block: Wind | Pv, kind: str, source: str) -> str:
    if block.static_generators is not None:
        units = elements_in_words(block.static_generators, "static generator", "static generators")
        where = f"{capital(units)} count as {kind}s" + f", times {block.scale:g}" * (
            block.scale != 1
        )
    else:
        sites = "each of " * (len(block.buses) > 1) + buses_in_words(block.buses)
        where = f"A {kind} of {block.rated_mw * block.scale:g} MW stands at {sites}"
    what = "share of the rated power" if block.output is not None else source
    together = f", {_dependence(block.correlation)}" * (
        len(block.buses) != 1 and not block.source.file
    )
    reactive = f"The power factor is {block.power_factor:g}"
    reactive += f" ({block.reactive}ing)" * (block.power_factor != 1)
    if block.q_of_v or getattr(block, "model", "dfig") != "dfig":
        reactive = "The reactive power follows the voltage"
    elif block.static_generators is not None and "power_factor" not in block.given():
        reactive = "Each keeps its own power factor"
    return f"{where}. The {what} follows {_distribution(block.source)}{together}. {reactive}."


def _wind(block: Wind) -> str:
    words, curve = _plants(block, "wind farm", "wind speed in m/s"), block.curve
    if curve is None or curve.shape == "table":
        return words
    return (
        f"{words} Turbines start at {curve.cut_in:g} m/s, give full power from {curve.rated:g} "
        f"and stop at {curve.cut_out:g}."
    )


def _pv(block: Pv) -> str:
    return _plants(block, "PV plant", "share of full sun")


def _generators(block: GeneratorStates) -> str:
    units = elements_in_words(block.rows, "generator", "generators")
    if block.forced_outage_rate is None:
        return f"The output of {units} takes one of {len(block.states_mw or ())} given values."
    return (
        f"Each unit of {units} gives no active power {share(block.forced_outage_rate)} of the time."
    )


def _impedances(block: Impedances) -> str:
    branches = elements_in_words(block.branches, "branch", "branches")
    return (
        f"The impedance of {branches} has a factor that "
        f"follows {_distribution(block.factor)}, {_dependence(block.correlation)}."
    )


def _correlation(block: Correlation) -> str:
    coefficients = block.matrix if block.coefficient is None else block.coefficient
    return (
        f"Whatever is said above, the inputs {listing(block.inputs)} vary "
        f"{_dependence(coefficients)}."
    )


def _balancing(block: Balancing) -> str:
    return _BALANCING[block.method].format(reserve=share(block.reserve))
