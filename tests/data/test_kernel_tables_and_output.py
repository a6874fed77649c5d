import io

import numpy as np
import pandas as pd
import pytest

from jaxhawkes.data import read_cases, read_kernel_table, write_csv
from jaxhawkes.errors import InputError


def kernel(tmp_path, text):
    (tmp_path / "kernel.csv").write_text(text)
    return read_kernel_table(tmp_path / "kernel.csv")


@pytest.mark.parametrize(
    "text",
    [
        "day,pmf\n1,0.25\n3,0.75\n",
        "Probability;Lag\n0,750;3\n0,250;1\n0;0\n\nSource: survey\n",
        '"","day","si_distr"\n"1",1,0.249\n"2",3,0.747\n',
        "1,0.25\n3,0.75\n",
        "day,pmf\n1,25%\n3,75%\n",
    ],
)
def test_kernel_spellings(tmp_path, text):
    np.testing.assert_allclose(kernel(tmp_path, text), [0, 0.25, 0, 0.75])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,pmf\n1,0.25\n2,0.7\n", "sums to 0.95"),
        ("pmf\n0.25\n0.75\n", "0 days or of 1"),
        (",x\n1,0.25\n2,0.75\n", "0 days or of 1"),
        ("day,pmf\n1,-0.25\n2,1.25\n", "negative"),
        ("day,pmf\n1,0.5\n1,0.5\n", "repeated"),
        ("day,pmf\n1.5,1\n", "whole number"),
        ("day,pmf\n1,1\n2,\n", "not a number"),
        ("day,pmf\n1000000000000,1\n", "limit"),
    ],
)
def test_doubtful_kernels_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        kernel(tmp_path, text)


def test_written_cells():
    stream = io.StringIO()
    frame = pd.DataFrame(
        {"date": pd.to_datetime(["2021-03-01", None]), "x": [-3.0, 0.5], "=y": ["=1", None]}
    )
    write_csv(frame, stream)
    assert stream.getvalue() == "date,x,'=y\n2021-03-01,-3,'=1\n,0.5,\n"


@pytest.mark.parametrize("largest", [9, 15])
def test_written_numbers_read_back_exactly(largest):
    rng = np.random.default_rng(0)
    values = rng.normal(size=500) * 10.0 ** rng.integers(-12, largest, 500)
    frame = pd.DataFrame({"x": values, "whole": values.round(), "flag": values > 0})
    write_csv(frame, stream := io.StringIO())
    stream.seek(0)
    found = pd.read_csv(stream, converters={"x": float})
    pd.testing.assert_frame_equal(found, frame.astype({"whole": int}), check_exact=True)


def test_hostile_names_survive_a_round_trip():
    names = sorted(
        ["=SUM(A1)", "+1", "-x", "@a", "'=b", "<b>x</b>", "../up", 'a,"b"; c', "06", "NA"]
    )
    frame = pd.DataFrame({"region": names, "date": "2021-03-01", "days": 3, "count": 5})
    write_csv(frame, stream := io.StringIO())
    cases = read_cases(io.StringIO(stream.getvalue()))
    assert list(cases.regions) == names
    assert set(cases.table["days"]) == {3}
