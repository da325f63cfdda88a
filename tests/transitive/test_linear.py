import numpy as np
import pytest

import fastress as fs


def test_betas_are_those_of_weighted_least_squares(moves, book, random):
    weights = random.rand(len(moves))
    design = np.column_stack([np.ones(len(moves)), moves[["c", "a"]]]) * np.sqrt(weights)[:, None]
    expected = np.linalg.lstsq(design, moves["b"] * np.sqrt(weights))[0][1:]
    stress = fs.fit_transitive(moves, ["c", "a"], probabilities=weights).stress({"a": -2.0, "c": 1.0})
    np.testing.assert_allclose(stress.moves, [-2.0, expected @ [1.0, -2.0], 1.0])
    np.testing.assert_allclose(stress.pnl_by_factor(book), stress.moves * book.exposures)
    assert stress.pnl(book) == pytest.approx(stress.moves @ book.exposures)


def test_rolling_betas_match_pandas(moves):
    expected = moves["b"].rolling(60).cov(moves["a"]) / moves["a"].rolling(60).var()
    np.testing.assert_allclose(fs.rolling_betas(moves, "a", window=60, step=7)["b", "a"], expected[59::7])


def test_lookbacks_side_by_side_and_blended(moves):
    fits = {"short": fs.fit_transitive(moves, "a", lookback=60), "long": fs.fit_transitive(moves, "a")}
    table = fs.compare_transitive(fits, {"a": -3.0})
    assert table.loc["short", "b"] == pytest.approx(-3 * np.polyfit(moves["a"][-60:], moves["b"][-60:], 1)[0])
    blend = fs.blend_transitive(fits, {"long": 0.75, "short": 0.25})
    np.testing.assert_allclose(blend.stress({"a": -3.0}).moves, [0.25, 0.75] @ table)
    assert fits["long"].stress({"a": -2}, units="std").moves["a"] == pytest.approx(-2 * moves["a"].std())


def test_bad_core_factors_are_named_with_a_remedy(moves):
    with pytest.raises(fs.InputError, match="collinear: 'a', 'twin'.*Drop one"):
        fs.fit_transitive(moves.assign(twin=2 * moves["a"]), ["a", "b", "twin"])
    with pytest.raises(fs.InputError, match="'d' not found"):
        fs.fit_transitive(moves, "d")
    with pytest.raises(fs.InputError, match="leaves out the core factor 'b'"):
        fs.fit_transitive(moves, ["a", "b"]).stress({"a": 1.0})


def test_a_shock_in_percent_on_decimal_returns_gets_a_warning(moves):
    with pytest.warns(fs.DataWarning, match="a fall of 10% is -0.10"):
        fs.fit_transitive(moves / 100, "a").stress({"a": -10})
