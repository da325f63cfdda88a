import numpy as np
import pandas as pd
import pytest

import fastress as fs

LEVELS = pd.DataFrame({"p": [100.0, 110.0, 99.0], "r": [0.5, -0.25, 0.0]}, pd.date_range("2020-01-01", periods=3))


def test_each_kind_of_move():
    found = fs.to_moves(LEVELS, {"p": "log", "r": "difference"}, percent=True)
    np.testing.assert_allclose(found, [[100 * np.log(1.1), -0.75], [100 * np.log(0.9), 0.25]])
    np.testing.assert_allclose(fs.to_moves(LEVELS["p"], "simple"), [0.1, -0.1])
    assert found.index.equals(LEVELS.index[1:])


def test_a_gap_is_dropped_and_reported_or_refused():
    gappy = LEVELS.assign(r=[0.5, np.nan, 0.0])
    with pytest.warns(fs.DataWarning, match="1 of 3 dates .2020-01-02.*'r'"):
        assert fs.to_moves(gappy, "difference").to_numpy().tolist() == [[-1.0, -0.5]]
    with pytest.raises(fs.InputError, match="'r' at 2020-01-02"):
        fs.to_moves(gappy, "difference", missing="error")


@pytest.mark.parametrize(
    ("history", "kind", "message"),
    [
        (LEVELS, "log", "'r' is -0.25 at 2020-01-02.*difference"),
        (LEVELS[::-1], "difference", "ascending"),
        (LEVELS.iloc[[0, 1, 1]], "difference", "2020-01-02 more than once"),
        (LEVELS, {"p": "log"}, "'r' not found"),
        (LEVELS, "logs", "must be one of"),
        (LEVELS.assign(p=list("abc")), "log", "real numbers"),
    ],
)
def test_bad_histories_are_refused(history, kind, message):
    with pytest.raises(fs.InputError, match=message):
        fs.to_moves(history, kind)
