import numpy as np
import pytest

from plf_core import InputError
from plf_core.formats.matlab.interpreter import Interpreter
from plf_core.formats.matlab.parser import parse


def run(source):
    interpreter = Interpreter()
    interpreter.run(parse(source).statements)
    return interpreter.variables["x"]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("x = 50/3", [[50 / 3]]),
        ("x = -2^2", [[-4]]),
        ("x = 2^-1", [[0.5]]),
        ("x = 2^3^2", [[64]]),
        ("x = 1 - 2 - 3 * 4 / 2", [[-7]]),
        ("x = [1 -2]", [[1, -2]]),
        ("x = [1 - 2]", [[-1]]),
        ("x = [1-2, 3 +4]", [[-1, 3, 4]]),
        ("x = [1 (2 -3)]", [[1, -1]]),
        ("a = 3; x = [a (2)]", [[3, 2]]),
        ("x = [1 2 ...  more\n 3]", [[1, 2, 3]]),
        ("x = [1 2 % one\n%5 6\n3 4;];", [[1, 2], [3, 4]]),
        ("x = 1;\n%{\nx = 2;\n%{\n%}\nx = 3;\n%}\n", [[1]]),
        ("x = [1d2 .5 5. 1E-1 -Inf]", [[100, 0.5, 5, 0.1, -np.inf]]),
        ("x = [1 2]'", [[1], [2]]),
        ("x = 1./[2 4]", [[0.5, 0.25]]),
        ("x = [1 2; 3 4] * [1; 1]", [[3], [7]]),
        ("x = sin(acos(0.8)) * sqrt(4)", [[1.2]]),
        ("x = 1:2:6", [[1, 3, 5]]),
        ("a = [1 2; 3 4]; x = a(end, :)", [[3, 4]]),
        ("a = [1 2; 3 4]; x = a(3)", [[2]]),
        ("a = [1 2; 3 4]; x = a(:)", [[1], [3], [2], [4]]),
        ("x = [1 2; 3 4]; x(x(:, 1) > 2, 2) = 9", [[1, 2], [3, 9]]),
        ("x = [1 2]; x(end + 1, :) = [3 4]", [[1, 2], [3, 4]]),
        ("x = [1 2]; x(4) = 7", [[1, 2, 0, 7]]),
        ("x = [1 2; 3 4]; x(1, :) = []", [[3, 4]]),
        ("x = [1 2; 3 4]; x(:, 1) = []", [[2], [4]]),
        ("x = [1 2]; x = [x; zeros(1, size(x, 2))]", [[1, 2], [0, 0]]),
        ("a = [1 2]; x = a; a(1) = 5", [[1, 2]]),
        ("x = find(isinf([1; Inf; 3]) | [1; 0; 0])", [[1], [2]]),
        ("if 0, x = 1; elseif 2 > 1, x = 2; else, x = 3; end", [[2]]),
        ("x = 1; if 0\n x = unknown(3);\n end", [[1]]),
        ("x = 1; return\n x = 2", [[1]]),
        ("[a, ~, c] = idx_bus; x = [a c]", [[1, 3]]),
        ("define_constants; x = [BS TAP ANGMIN PC1 COST]", [[6, 9, 12, 11, 5]]),
    ],
)
def test_gives_what_matlab_gives(source, expected):
    np.testing.assert_allclose(run(source), np.array(expected, dtype=float), strict=True)


def test_texts_keep_quotes_and_percent_signs():
    assert run("x = {'it''s 5 %'; \"b\"}; x{2} = 'c';").tolist() == [["it's 5 %"], ["c"]]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("for k = 1:3\nend", "not understood"),
        ("system('ls')", "not understood"),
        ("x = eval('1')", "neither a matrix"),
        ("x = [1 2; 3]", "values and the others have"),
        ("x = [1 2", "not closed"),
        ("x = 'open", "not closed"),
        ("x = a(3, 1)", "index 3 does not exist"),
        ("x = a(0.5)", "index 0.5"),
        ("a(:, 1) = [1 2 3]", "do not fit"),
        ("x = a(1, PD)", "define_constants"),
        ("x = zeros(1e9, 1e9)", "cannot make"),
        ("a(1e7, 1e7) = 1", "cannot make"),
        ("x = 1 $ 2", "has no meaning"),
        ("x = " + "(" * 5000, "nested too deeply"),
    ],
)
def test_refuses_with_the_line(statement, words):
    with pytest.raises(InputError, match=f"^line 2: .*{words}"):
        run(f"a = [1 2; 3 4];\n{statement}")


@pytest.mark.parametrize(
    "source",
    [
        "".join(f"x{n} = ones(4000);" for n in range(60)),
        "x = {" + "ones(4000) " * 60 + "};",
        "c = {1};" + "c = {c, c};" * 60,
    ],
    ids=["variables", "parts", "nested"],
)
def test_a_file_has_one_budget_of_cells(source):
    with pytest.raises(InputError, match="over 50,000,000 cells together"):
        run(source)
