import pytest

import rpp
from rpp.planning.model.plan_file import read_plan

HEADER = "control,element,value\n"


@pytest.fixture
def read(small_study, tmp_path):
    controls = rpp.planning_problem(small_study).controls

    def read_text(text, encoding="utf-8"):
        (tmp_path / "plan.csv").write_bytes(text.encode(encoding))
        return read_plan(tmp_path / "plan.csv", controls)

    return read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        HEADER + "capacitor,14,10\ntap,8,1.02\n",
        "Plan für 2027;;\r\n\r\nControl; Element ;VALUE\r\nCapacitor;14;10,0\r\n;;\r\nTAP;8;1,02",
        'value\telement\tcontrol\tnote\n10\t14.0\tcapacitor\t"a, b"\n1.02\t8\ttap\n',
        "control,element,value,unit,before,format_version\n"
        "capacitor,14,10.0,Mvar,0.0,1\ntap,8,1.02,ratio,0.978,1\n",
    ],
)
def test_reads_plans_as_people_save_them(read, text, encoding):
    point, notes = read(text, encoding)
    assert (point.tolist(), notes) == ([0, 0, 10, 1.02, 0.932], [])


def test_a_value_between_steps_is_used_and_mentioned(read):
    point, notes = read(HEADER + "capacitor,4,7.5")
    assert point[0] == 7.5
    assert "capacitor 4" in notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,mvar\n4,5", "no header row found"),
        (HEADER + "capacitor,99,5", "line 2: bus 99 is not among"),
        (HEADER + "capacitor,4,-5", "line 2: value -5 is outside"),
        (HEADER + "capacitor,4,five", "line 2: value is 'five'"),
        (HEADER + "capacitor,4,", "line 2: value is empty"),
        (HEADER + "tap,8,1,02", "line 2: there are more cells than columns"),
        (HEADER + "tap,8,1\ntap,8,1", "line 3: line 2 sets this too"),
        (HEADER + "capacitator,4,5", "line 2: .* did you mean 'capacitor'"),
        ("control,element,value,format_version\ntap,8,1,2", "line 2: format_version is 2"),
    ],
)
def test_errors_name_the_line(read, text, message):
    with pytest.raises(rpp.InputError, match=f"plan.csv: {message}"):
        read(text)
