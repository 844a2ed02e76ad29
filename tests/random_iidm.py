"""Small random XIIDM grids with every kind of voltage control, and powsybl's load flow of them."""

import warnings

import numpy as np
import pypowsybl

import rpp

_EXTENSION = "http://www.powsybl.org/schema/iidm/ext"
_HEAD = f"""<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://www.powsybl.org/schema/iidm/1_14" id="a" caseDate="2020-01-01T00:00:00Z"
  xmlns:key="{_EXTENSION}/coordinated_reactive_control/1_0"
  xmlns:wait="{_EXTENSION}/standby_automaton/1_0"
  xmlns:slack="{_EXTENSION}/slack_terminal/1_5"
  xmlns:battery="{_EXTENSION}/voltage_regulation/1_1"
  forecastDistance="0" sourceFormat="test" minimumValidationLevel="STEADY_STATE_HYPOTHESIS">"""
KV = 220


def tag(name, inside="", /, **given):
    cells = (
        f'{key}="{str(value).lower() if isinstance(value, bool | np.bool_) else value}"'
        for key, value in given.items()
        if value is not None
    )
    return f"<{name} {' '.join(cells)}>{inside}</{name}>\n"


def at(bus, connected=True):
    return {"bus": bus if connected else None, "connectableBus": bus}


def between(first, second):
    keys = {"voltageLevelId": "V{}", "bus": "{}", "connectableBus": "{}"}
    return {
        f"{key}{side}": form.format(bus)
        for side, bus in ((1, first), (2, second))
        for key, form in keys.items()
    }


class RandomGrid:
    """A ring with a town at each bus, and plants and feeders behind transformers."""

    def __init__(self, rng):
        self.rng, self.ring = rng, [f"H{n}" for n in range(rng.integers(4, 7))]
        self.target_kv = {bus: round(KV * rng.uniform(1.0, 1.03), 1) for bus in self.ring}
        self.levels, self.kv = {bus: [] for bus in self.ring}, dict.fromkeys(self.ring, KV)
        self.transformers, self.others, self.extensions = [], [], []
        for bus, after in zip(self.ring, np.roll(self.ring, 1), strict=True):
            ohm, siemens = rng.uniform(25, 50), rng.uniform(0, 1e-4)
            shunts = {"g1": 0, "b1": siemens, "g2": 0, "b2": siemens}
            line = {"r": ohm / 8, "x": ohm, **shunts, **between(bus, after)}
            self.others.append(tag("line", id=f"line {bus}", **line))
            self._load(f"town {bus}", bus, rng.uniform(10, 60))
            self._load(f"spare {bus}", bus, 5, connected=False)
        sites = rng.permutation(self.ring).tolist()
        self._plant("P0", sites[0], is_slack=True)
        for n in range(1, rng.integers(2, 5)):
            self._plant(f"P{n}", sites[rng.integers(min(n + 1, 2))])
        for bus, add in zip(sites[2:], rng.permutation(self._further()), strict=False):
            add(bus)
        if self._chance(0.3):
            self._generator("local", sites[1], None, self.target_kv[sites[1]], False)
        if self._chance(0.6):
            self._feeder(str(rng.choice(self.ring)))

    def text(self):
        levels = [
            tag(
                "voltageLevel",
                tag("busBreakerTopology", tag("bus", id=bus)) + "".join(parts),
                id=f"V{bus}",
                nominalV=self.kv[bus],
                topologyKind="BUS_BREAKER",
            )
            for bus, parts in self.levels.items()
        ]
        site = tag("substation", "".join(levels + self.transformers), id="S")
        return "\n".join([_HEAD, site, *self.others, *self.extensions, "</network>"])

    def _further(self):
        return [self._svc, self._svc, self._battery, self._boundary, self._shunt]

    def _chance(self, share):
        return bool(self.rng.random() < share)

    def _extend(self, owner, name, inside="", **given):
        self.extensions.append(tag("extension", tag(name, inside, **given), id=owner))

    def _terminal(self, bus, name="regulatingTerminal", lost=0.08):
        return tag(name, id=f"{'spare' if self._chance(lost) else 'town'} {bus}")

    def _load(self, name, bus, p_mw, connected=True):
        powers = {"p0": p_mw, "q0": p_mw * self.rng.uniform(0, 0.5), **at(bus, connected)}
        self.levels[bus].append(tag("load", id=name, loadType="UNDEFINED", **powers))

    def _behind_transformer(self, bus, site, kv, changer=""):
        self.levels[bus], self.kv[bus] = [], kv
        ohm = self.rng.uniform(0.05, 0.12) * kv**2 / 100
        data = {"r": ohm / 40, "x": ohm, "g": 0, "b": 0, "ratedU1": KV, "ratedU2": kv}
        self.transformers.append(
            tag("twoWindingsTransformer", changer, id=f"T{bus}", **data, **between(site, bus))
        )

    def _plant(self, bus, site, is_slack=False):
        self._behind_transformer(bus, site, 21)
        regulated = site if self._chance(0.75) else None
        target_kv = self.target_kv[site] if regulated else round(self.rng.uniform(21, 22), 2)
        for n in range(1 if is_slack else self.rng.integers(1, 4)):
            self._generator(f"{bus}.{n}", bus, regulated, target_kv, is_slack)
        if is_slack:
            self._extend(f"V{bus}", "slack:slackTerminal", id=f"{bus}.0")

    def _generator(self, name, bus, regulated, target_kv, is_slack):
        rng, odd = self.rng, 0 if is_slack else 0.06
        most = 900 if is_slack else rng.uniform(8, 60)
        inside = self._terminal(regulated, lost=odd) if regulated else ""
        if not is_slack and self._chance(0.3):
            points = [
                tag("point", p=p, minQ=-most * k, maxQ=most * k) for p, k in ((0, 1), (99, 0.5))
            ]
            inside += tag("reactiveCapabilityCurve", "".join(points))
        else:
            inside += tag("minMaxReactiveLimits", minQ=-most * rng.uniform(0.5, 1), maxQ=most)
        data = {
            **{"energySource": "OTHER", "minP": 5, "maxP": 900 if is_slack else 99},
            "voltageRegulatorOn": not self._chance(odd),
            "targetP": 0 if self._chance(odd) else rng.uniform(10, 30),
            **{
                "targetV": target_kv,
                "targetQ": rng.choice([0, 4, 70 * bool(odd)], p=[0.4, 0.5, 0.1]),
            },
        }
        unit = tag("generator", inside, id=name, **data, **at(bus, not self._chance(odd)))
        self.levels[bus].append(unit)
        if self._chance(0.85):
            self._extend(name, "key:coordinatedReactiveControl", qPercent=rng.integers(5, 60))

    def _svc(self, site):
        rng, name, bus = self.rng, f"svc {site}", site
        if self._chance(0.4):
            self._behind_transformer(bus := f"C{site}", site, 30)
        siemens = rng.uniform(20, 150) / self.kv[bus] ** 2
        data = {"bMin": -siemens, "bMax": siemens, "voltageSetpoint": self.target_kv[site]}
        data |= {"regulationMode": "VOLTAGE", "regulating": not self._chance(0.1), **at(bus)}
        waits = self._chance(0.6)
        inside = self._terminal(site, lost=0 if waits else 0.2)
        self.levels[bus].append(tag("staticVarCompensator", inside, id=name, **data))
        if waits:
            kv = KV * (rng.uniform(0.96, 1.02) + rng.uniform(0.001, 0.012, 4).cumsum())
            names = (
                "lowVoltageThreshold lowVoltageSetPoint highVoltageSetPoint highVoltageThreshold"
            )
            band = dict(zip(names.split(), kv, strict=True))
            standby = not self._chance(0.2)
            self._extend(name, "wait:standbyAutomaton", b0=siemens / 9, standby=standby, **band)

    def _battery(self, site):
        self._behind_transformer(bus := f"B{site}", site, 30)
        data = {"targetP": self.rng.uniform(-9, 9), "targetQ": 3, "minP": -20, "maxP": 20}
        limits = tag("minMaxReactiveLimits", minQ=-40, maxQ=40)
        self.levels[bus].append(tag("battery", limits, id=f"battery {bus}", **data, **at(bus)))
        is_remote = self._chance(0.5)
        self._extend(
            f"battery {bus}",
            "battery:voltageRegulation",
            self._terminal(site, "battery:terminalRef") * is_remote,
            voltageRegulatorOn=not self._chance(0.2),
            targetV=self.target_kv[site] if is_remote else 30.4,
        )

    def _boundary(self, bus):
        generation = {
            **{"generationVoltageRegulationOn": True, "generationTargetP": 10},
            **{"generationMinP": 0, "generationMaxP": 50, "generationTargetV": self.target_kv[bus]},
        }
        data = {"p0": 20, "q0": 5, "r": 2, "x": 15, "g": 0, "b": 1e-4, **generation, **at(bus)}
        limits = tag("minMaxReactiveLimits", minQ=-15, maxQ=self.rng.uniform(5, 40))
        self.levels[bus].append(tag("danglingLine", limits, id=f"abroad {bus}", **data))

    def _shunt(self, bus):
        sections = tag("shuntLinearModel", bPerSection=8 / KV**2, maximumSectionCount=5)
        data = {"sectionCount": 1, "voltageRegulatorOn": True, "targetV": self.target_kv[bus]}
        inside = sections + self._terminal(bus, lost=0.3)
        self.levels[bus].append(
            tag("shunt", inside, id=f"shunt {bus}", **data, targetDeadband=4, **at(bus))
        )

    def _feeder(self, site):
        steps = [tag("step", r=0, x=n, g=0, b=0, rho=1 + 0.0125 * n) for n in range(-8, 9)]
        data = {"lowTapPosition": -8, "tapPosition": self.rng.integers(-8, 9), "regulating": True}
        data |= {"loadTapChangingCapabilities": True, "regulationMode": "VOLTAGE"}
        data |= {"regulationValue": 64, "targetDeadband": self.rng.choice([0, 1.2])}
        inside = self._terminal("F", "terminalRef", lost=0.2) + "".join(steps)
        self._behind_transformer("F", site, 63, tag("ratioTapChanger", inside, **data))
        self._load("town F", "F", self.rng.uniform(10, 40))
        self._load("spare F", "F", 5, connected=False)


def solved_by_powsybl(theirs, ours):
    """Its buses' voltages in p.u., with our slack, and with taps and shunts where ours rest.

    None if it finds no solution.
    """
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        changers = theirs.get_ratio_tap_changers(all_attributes=True)
        keys = ours.case.annex.texts("branch_key")
        sides = {"": "", "ONE": " 1", "TWO": " 2", "THREE": " 3"}
        rows = [keys.index(key + sides[side]) for key, side in changers.side.items()]
        positions = ours.branches.tap_position.to_numpy()[rows]
        for (key, side), position in zip(changers.side.items(), positions, strict=True):
            if side and position == position:
                column = f"ratio_tap_position{sides[side].strip()}"
                theirs.update_3_windings_transformers(id=key, **{column: round(position)})
            elif position == position:
                theirs.update_ratio_tap_changers(id=key, tap=round(position))
        if len(ours.banks):
            states = ours.banks.state.round().astype(int).tolist()
            banks = ours.case.annex.texts("bank_key")
            theirs.update_shunt_compensators(id=banks, section_count=states)
    buses = theirs.get_bus_breaker_view_buses()
    slacks = buses.bus_id[(ours.buses.type == "reference").to_numpy()[: len(buses)]]
    settings = {
        **{"slackBusSelectionMode": "NAME", "slackBusesIds": ",".join(slacks.unique())},
        **{"newtonRaphsonConvEpsPerEq": "1e-9", "maxOuterLoopIterations": "99"},
    }
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=False, read_slack_bus=False, provider_parameters=settings
    )
    if pypowsybl.loadflow.run_ac(theirs, parameters)[0].status.name != "CONVERGED":
        return None
    return (
        theirs.get_bus_breaker_view_buses().v_mag.to_numpy() / ours.case.buses.base_kv[: len(buses)]
    )


def gap_to_powsybl(path):
    """Our result with automatic controls, powsybl's network, and the largest gap in p.u."""
    with warnings.catch_warnings(action="ignore"):
        ours, theirs = rpp.pf(path, controls="automatic"), pypowsybl.network.load(path)
    vm_pu = solved_by_powsybl(theirs, ours) if ours.converged else None
    if vm_pu is None:
        return ours, theirs, np.nan
    return ours, theirs, np.nanmax(np.abs(ours.buses.vm_pu.to_numpy()[: vm_pu.size] - vm_pu))


def says_why_it_differs(ours):
    return any("powsybl's load flow" in note or "past decides" in note for note in ours.notes)
