import numpy as np
import pytest
from scipy import stats

import fastress as fs

GROUPS = {"x": [0, 1], "y": [2, 3, 4], "z": [5]}


@pytest.fixture(scope="module")
def shape():
    return np.cov(np.random.RandomState(1).randn(6, 12))


@pytest.mark.filterwarnings("ignore:Like an unadjusted split")
def test_the_sector_table(real_files):
    moves = fs.to_moves(fs.read_history(real_files / "us_equities_prices.csv.gz"))
    found = fs.spillover(moves, fs.read_groups(real_files / "us_equities_sectors.csv"), 0.95)
    for stressed, affected, expected in (
        ("Materials", "Energy", "0.031062 0.6271 6.71 0.6003 0.2840"),
        ("Energy", "Materials", "0.021904 0.6271 5.59 0.6310 0.2811"),
        ("Financials", "Utilities", "0.014928 1.0747 5.70 0.5216 0.0928"),
    ):
        cells = [
            table.loc[stressed, affected]
            for table in (found.loss, found.mutual_information, found.rotation, found.axis_change)
        ]
        assert "{:.6f} {:.4f} {:.2f} {:.4f} {:.4f}".format(*cells, found.impact[stressed]) == expected


@pytest.mark.parametrize("df", [None, 5.0])
def test_measures_follow_from_the_conditional_law(shape, df):
    law, x, y, w = fs.Elliptical(0.0, shape, df), [0, 1], [2, 3, 4], np.arange(1.0, 7.0)
    found = fs.spillover(law, GROUPS, 0.99, portfolio=fs.Portfolio(w))
    stress = (stats.t(df) if df else stats.norm).ppf(0.01) * np.sqrt(np.diag(shape))[x]
    given = law.condition(dict(zip(x, stress, strict=True)))
    before, after = law.covariance.loc[y, y].to_numpy(), given.covariance.loc[y, y].to_numpy()
    (old, old_axes), (new, new_axes) = np.linalg.eigh(before), np.linalg.eigh(after)

    def entropy(columns):
        block = shape[np.ix_(columns, columns)]
        return (stats.multivariate_t(shape=block, df=df) if df else stats.multivariate_normal(cov=block)).entropy()

    expected = {
        "loss": -given.mean[y].mean(),
        "mutual_information": entropy(x) + entropy(y) - entropy(x + y),
        "rotation": np.degrees(np.arccos(abs(old_axes[:, -1] @ new_axes[:, -1]))),
        "axis_change": 1 - new[-1] / old[-1],
        "variance_change": 1 - (w[y] @ after @ w[y]) / (w[y] @ before @ w[y]),
        "total_variance_change": np.log(new.prod() / old.prod()),
    }
    assert {name: getattr(found, name).loc["x", "y"] for name in expected} == pytest.approx(expected)
    assert found.impact["x"] == pytest.approx(stress @ np.linalg.solve(shape[:2, :2], stress) / 2)


def test_against_the_rest_is_a_split_in_two(shape):
    three, two = (
        fs.spillover(fs.Elliptical(0.0, shape), groups) for groups in (GROUPS, {"x": [0, 1], "rest": [2, 3, 4, 5]})
    )
    assert three.on_rest.loc["x", "loss"] == pytest.approx(two.loss.loc["x", "rest"])
    assert three.from_rest.loc["x", "rotation"] == pytest.approx(two.rotation.loc["rest", "x"])


def test_tiny_units_do_not_underflow_the_determinants(random):
    moves, groups = random.randn(500, 120) + random.randn(500, 1), {"x": range(60), "y": range(60, 120)}
    groups = {name: list(members) for name, members in groups.items()}
    np.testing.assert_allclose(
        fs.spillover(1e-6 * moves, groups).mutual_information, fs.spillover(moves, groups).mutual_information
    )


@pytest.mark.parametrize(
    ("groups", "rows", "message"),
    [
        ({"x": [0, 1], "y": [1, 2]}, 99, "1 is in both 'x' and 'y'"),
        ({"x": [0], "y": [9]}, 99, "9 not found"),
        (GROUPS, 5, "shrinkage"),
    ],
)
def test_bad_groups_are_refused(groups, rows, message, random):
    with pytest.raises(fs.InputError, match=message):
        fs.spillover(random.randn(rows, 6), groups)
