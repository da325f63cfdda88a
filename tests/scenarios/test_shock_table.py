import numpy as np
import pandas as pd
import pytest

from fastress.errors import DataWarning, InputError
from fastress.scenarios.shock_table import map_shocks


def table(**shocks):
    return pd.DataFrame(shocks, index=["up"])


@pytest.mark.parametrize(
    ("shock", "options", "move"),
    [
        (-0.2, {"units": "decimal"}, np.log(0.8)),
        (-20, {"units": "percent", "kind": "simple"}, -0.2),
        (-20, {"units": "percent", "percent": True}, 100 * np.log(0.8)),
        (-0.2, {"units": "move", "percent": True}, -0.2),
        (50, {"units": "bp", "kind": "difference", "quoted_in": "percent", "percent": True}, 0.5),
        (50, {"units": "bp", "kind": "difference", "quoted_in": "decimal"}, 0.005),
        (0.5, {"units": "percent", "kind": "difference", "quoted_in": "bp"}, 50),
        (0.1, {"units": "decimal", "quoted_in": {"a": "percent"}, "levels": {"a": 20.0}}, np.log(30 / 20)),
    ],
)
def test_units(shock, options, move):
    assert map_shocks(table(A=shock), ["a"], **options).moves.loc["up", "a"] == pytest.approx(move)


def test_what_matches_and_what_does_not():
    mapped = map_shocks(
        table(Index=-0.2, c=0.1, Gold=0.3), ["a", "b", "c", "d"], names={"Index": ["a", "b"]}, units="move"
    )
    assert mapped.moves.loc["up"].to_dict() == {"a": -0.2, "b": -0.2, "c": 0.1}
    assert mapped.sources.to_dict() == {"a": "Index", "b": "Index", "c": "c"}
    assert (list(mapped.unused), list(mapped.unmatched)) == (["Gold"], ["d"])


@pytest.mark.parametrize(
    ("shock", "options", "message"),
    [
        (-20, {"units": "decimal"}, 'units are "percent"'),
        (50, {"units": "bp", "kind": "difference", "levels": {"a": 4.2}}, 'quoted_in.*suggests "percent"'),
        (50, {"units": "bp"}, "quoted_in"),
        (50, {"units": "bp", "quoted_in": {"a": "percent"}}, "level today"),
        (0.1, {"units": {"b": "move"}}, "no entry for 'a'"),
        (0.1, {"units": "bps"}, "decimal"),
        (0.1, {"units": "move", "names": {"aa": "b"}}, "'aa'"),
        (0.1, {"units": "move", "names": {"a": "c"}}, "'c'"),
    ],
)
def test_mistakes(shock, options, message):
    with pytest.raises(InputError, match=message):
        map_shocks(table(a=shock), ["a", "b"], **options)


@pytest.mark.parametrize(
    ("shock", "options", "message"),
    [
        (-0.12, {"units": "percent"}, "tiny"),
        (25, {"units": "decimal"}, "2500%"),
        (
            50,
            {"units": "bp", "kind": "difference", "quoted_in": "percent", "levels": {"a": 0.04}},
            "unlikely",
        ),
    ],
)
def test_units_that_look_mistaken(shock, options, message):
    with pytest.warns(DataWarning, match=message):
        map_shocks(table(a=shock), ["a"], **options)
