"""Correlation matrices, in any form and with any labels."""

import numpy as np
import pandas as pd
import pytest

import rpp
from plf_core import InputError, ModelWarning
from rpp.study.setup import prepare
from tests.rpp.tables import TABLES

WANTED = np.array([[1, 0.8, 0.1], [0.8, 1, -0.25], [0.1, -0.25, 1]])
NAMES = ["load_p:4", "load_p:9", "load_p:14"]


def correlation(study):
    """That of the three loads, in the order of NAMES."""
    model = prepare(study).model
    (copula,) = model.copulas
    assert [model.inputs[column].name for column in copula.columns] == NAMES
    return copula.matrix


def with_matrix(matrix):
    blocks = [{"inputs": NAMES, "matrix": matrix}]
    return rpp.Study(case="ieee14", loads=[{"cv": 0.1}], correlation=blocks)


@pytest.mark.filterwarnings("ignore:The matrix.s labels name no inputs.* a as load_p")
@pytest.mark.parametrize("name", ["cor_order", "cor_savetxt", "cor_lower", "cor_corrcoef"])
def test_a_matrix_in_any_form(name, tmp_path):
    study = rpp.load_study(TABLES / f"{name}.toml")
    own = pd.read_csv(TABLES / "cor_corrcoef.csv", index_col=0)
    np.testing.assert_allclose(correlation(study), own if name == "cor_corrcoef" else WANTED)
    if name == "cor_order":
        rpp.plf(study, "pem3", 0).write(tmp_path)
        assert rpp.replay(tmp_path).identical


def test_labels_may_be_buses_or_those_of_a_frame():
    frame = pd.DataFrame(WANTED, index=[4, 9, 14], columns=[4, 9, 14]).loc[[14, 4, 9], [9, 14, 4]]
    np.testing.assert_allclose(correlation(with_matrix(frame)), WANTED)
    block = {"buses": [4, 9, 14], "part": "p", "cv": 0.1, "correlation": frame}
    np.testing.assert_allclose(correlation(rpp.Study(case="ieee14", loads=[block])), WANTED)
    with pytest.raises(InputError, match="no row of its own for load_p:9"):
        correlation(with_matrix(frame.rename(index={9: 10}, columns={9: 10})))


def test_any_labelled_matrix_gives_the_same_correlations(tmp_path):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        wanted = np.corrcoef(rng.normal(size=(3, 6)))
        labels = [NAMES, [4, 9, 14], ["Bus 4", "Bus 9", "Bus 14"]][rng.integers(3)]
        order = rng.permutation(3)
        frame = pd.DataFrame(wanted, index=labels, columns=labels).iloc[order, order]
        triangle = np.tri(3, dtype=bool)
        frame = [frame, frame.where(triangle), frame.where(triangle.T)][rng.integers(3)]
        sep, decimal = [",.", ";,", "\t."][rng.integers(3)]
        index, header = [(True, True), (True, False), (False, True)][rng.integers(3)]
        form = [None, "%.18e", "%.9f"][rng.integers(3)]
        frame.to_csv(
            tmp_path / "m.csv",
            sep=sep,
            decimal=decimal,
            index=index,
            header=header,
            float_format=form,
        )
        found = correlation(with_matrix({"file": tmp_path / "m.csv"}))
        np.testing.assert_allclose(found, wanted, atol=1e-8, err_msg=f"seed {seed}")


def test_a_label_may_hold_the_bus_and_others_are_named():
    def labelled(form, buses, order):
        labels = [form.format(bus) for bus in buses]
        return with_matrix(pd.DataFrame(WANTED, labels, labels).iloc[order, order])

    for form in ("P{}", "Bus {} (MW)", "load_p.{}"):
        np.testing.assert_allclose(correlation(labelled(form, [4, 9, 14], [2, 0, 1])), WANTED)
    with pytest.warns(ModelWarning, match="goes by the order: Farm 1 as load_p:4, Farm 2 as"):
        np.testing.assert_allclose(correlation(labelled("Farm {}", [1, 2, 3], [0, 1, 2])), WANTED)
