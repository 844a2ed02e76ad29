"""Another processor rounds differently, and so picks other eigenvectors where it is free to."""

import numpy as np
import pytest
from scipy.stats import ortho_group

import rpp
from algorithms import SearchSpace, minimise, solver_named
from rpp.commands.replay import run as replaying
from rpp.results.record import DISTRIBUTION, present_versions
from rpp.study.solvers import recorded_solver
from tests.algorithms.problems import Formula

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
SUN = {"distribution": "beta", "mean": 0.55, "std": 0.25}
PLANTS = {"buses": [9, 10, 12, 13, 14], "rated_mw": 10.0, "irradiance": SUN, "correlation": 0.6}


def pick_other_eigenvectors(monkeypatch):
    eigh, rng = np.linalg.eigh, np.random.default_rng(0)

    def other(matrix):
        values, vectors = eigh(matrix)
        for alike in np.split(np.arange(values.size), 1 + np.flatnonzero(np.diff(values) > 1e-13)):
            turn = ortho_group.rvs(alike.size, random_state=rng) if alike.size > 1 else [[-1]]
            vectors[:, alike] = vectors[:, alike] @ turn
        return values, vectors

    monkeypatch.setattr(np.linalg, "eigh", other)


@pytest.mark.parametrize("method", ["pem5", "cumulant"])
@pytest.mark.parametrize("fixed_axes", [True, False])
def test_equally_correlated_plants_repeat_in_fixed_axes(monkeypatch, method, fixed_axes):
    study = rpp.Study(case="ieee14", pv=[PLANTS], fixed_axes=fixed_axes)
    here = rpp.plf(study, method, 0, threads=1).outputs
    pick_other_eigenvectors(monkeypatch)
    there = rpp.plf(study, method, 0, threads=1).outputs
    assert np.allclose(here.q9999, there.q9999, rtol=1e-7, atol=1e-9) == fixed_axes


def test_an_earlier_versions_record_keeps_its_axes(monkeypatch, tmp_path):
    from plf_core.uncertainty import factors
    from rpp.results import record

    def versions(ours):
        return lambda: present_versions() | {DISTRIBUTION: ours}

    with monkeypatch.context() as then:
        then.setattr(factors, "_principal_in_fixed_axes", factors._principal)
        then.setattr(record, "present_versions", versions("0.2.0"))
        then.setattr(rpp.PlfResult, "_pages", lambda *_: {})
        rpp.plf(rpp.Study(case="ieee14", pv=[PLANTS]), "pem5", 0, threads=1).write(tmp_path)
    monkeypatch.setattr(replaying, "present_versions", versions("0.3.0"))
    assert rpp.replay(tmp_path, threads=1).differences == ()


@pytest.mark.parametrize("symmetric", [1, 0])
def test_cma_es_repeats_with_the_symmetric_root(monkeypatch, symmetric):
    def best():
        problem = Formula(SearchSpace(np.zeros(25), 1), lambda x: ((x - 0.3) ** 2).sum(axis=1))
        solver = solver_named(f"cma-es:symmetric={symmetric}")
        return minimise(problem, solver, budget=400, rng=np.random.default_rng(1)).point

    here = best()
    pick_other_eigenvectors(monkeypatch)
    assert np.allclose(here, best(), rtol=1e-9) == symmetric


def test_a_record_from_before_an_option_runs_without_it():
    old = "cma-es:restart=1:population=16:sigma=0.049"
    assert recorded_solver("cma-es", {"cma-es": old}, False).symmetric == 0
    assert recorded_solver("cma-es", {"cma-es": f"{old}:symmetric=1"}, False).symmetric == 1
