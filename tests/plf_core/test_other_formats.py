import numpy as np
import pytest
from scipy.io import savemat

from plf_core import InputError, read_case
from plf_core.formats.matpower_layout import fields_of_network
from tests.support import DATA, from_text, solved, three_bus

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
RAW = (DATA / "five_bus.raw").read_text()
CDF = """\
TAPE
 01/01/26 THREE BUSES          100.0  2026 W A test case
BUS DATA FOLLOWS                             3 ITEMS
   1 North     HV  1  1  3 1.020    0.0      0.0      0.0      0.0     0.0     0.0  1.020     0.0     0.0   0.0    0.0        0
   2 East      HV  1  1  2 1.010    0.0     20.0     10.0     30.0     0.0     0.0  1.010    40.0   -10.0   0.0    0.0        0
   3 South     LV  1  1  0 1.000    0.0     60.0     25.0      0.0     0.0     0.0  0.0       0.0     0.0   0.0    0.10       0
-999
BRANCH DATA FOLLOWS                          3 ITEMS
   1    2  1  1 1 0  0.02      0.08        0.02       0     0     0    0 0  0.0       0.0 0.0    0.0     0.0    0.0   0.0
   2    3  1  1 1 0  0.03      0.12        0.02       0     0     0    0 0  0.0       0.0 0.0    0.0     0.0    0.0   0.0
   1    3  1  1 1 1  0.01      0.15        0.0        0     0     0    0 0  0.978     0.0 0.0    0.0     0.0    0.0   0.0
-999
END OF DATA
"""  # noqa: E501 (the format has fixed columns)


@pytest.mark.parametrize("layout", ["structure", "compressed", "variables"])
def test_a_mat_file_and_a_dict_hold_the_same_grid(tmp_path, layout):
    network = read_case("ieee30")
    case = {k: v for k, v in fields_of_network(network).items() if not isinstance(v, tuple)}
    case["bus_name"] = np.array([[f"<b>{n}"] for n in range(30)], dtype=object)
    content = case if layout == "variables" else {"grid": case}
    savemat(tmp_path / "a.mat", content, do_compression=layout == "compressed")
    for other in (read_case(tmp_path / "a.mat"), read_case({**case, "baseMVA": 100})):
        np.testing.assert_array_equal(solved(other), solved(network))
        assert other.annex.texts("bus_name")[3] == "<b>3"


def test_a_cdf_file_matches_its_m_file(tmp_path):
    same = three_bus("mpc.bus(3, BS) = 10; mpc.branch(3, TAP) = 0.978;")
    np.testing.assert_allclose(solved(from_text(tmp_path, "a.txt", CDF)), solved(same), atol=1e-8)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.raw", RAW[:700]),
        ("a.cdf", CDF[:700]),
        ("a.json", "[" * 9999),
        ("a.mat", RAW),
        ("a.p", ""),
        ("a.aux", "Bus (Number, NomkV)\n{\n1 110"),
        ("a.xiidm", "<iidm:network"),
        ("a.uct", RAW),
        ("a.zip", RAW),
    ],
    ids=["raw", "cdf", "json", "mat", "pickle", "aux", "xiidm", "ucte", "cgmes"],
)
def test_a_damaged_file_gets_our_error(tmp_path, name, text):
    with pytest.raises(InputError, match=name):
        from_text(tmp_path, name, text)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.epc", "title\n!\nbus data [2]", "PSLF's .epc format is not read"),
        ("a.SAV", "", "A saved case of PSS/E or PSLF is not read"),
        ("a.dgs", "$$General", "PowerFactory's DGS format is not read"),
        (
            "a_EQ.xml",
            "<?xml version='1.0'?><rdf:RDF>",
            "give its folder, or all of its files in one .zip",
        ),
    ],
)
def test_a_format_that_is_not_offered_is_refused_by_name(tmp_path, name, text, words):
    with pytest.raises(InputError, match=words):
        from_text(tmp_path, name, text)
