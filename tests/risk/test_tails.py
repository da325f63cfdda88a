import numpy as np
import pytest

import fastress as fs
from tests.naive import risk

SHORT = fs.Portfolio([-1.0])
LOSSES = {
    "smooth": lambda random, n: random.standard_t(3, n),
    "tied": lambda random, n: random.poisson(0.3, n).astype(float),
    "rising": lambda random, n: np.sort(random.randn(n)),
    "falling": lambda random, n: np.sort(random.randn(n))[::-1],
    "constant": lambda random, n: np.full(n, 2.5),
}


@pytest.mark.filterwarnings("ignore::fastress.FewScenariosWarning", "ignore::fastress.UnsoundFigureWarning")
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("paths", [1, 7, 1000, 120_001])
@pytest.mark.parametrize("shape", LOSSES)
def test_selection_matches_a_full_sort(shape, paths, weighted, random):
    losses, levels = LOSSES[shape](random, paths), [0.3, 0.9, 0.99, 0.999]
    weights = random.exponential(size=paths) ** 3 if weighted else np.ones(paths)
    scenarios = fs.Scenarios.from_array(losses[:, None], probabilities=weights if weighted else None)
    for asked in (levels, levels[-1:]):
        profile = scenarios.risk(SHORT, asked)
        expected = np.transpose([risk.var_and_es(losses, weights, level) for level in asked])
        np.testing.assert_array_equal(profile.var.loc[1], expected[0])
        np.testing.assert_allclose(profile.es.loc[1], expected[1], rtol=1e-9)


@pytest.mark.filterwarnings("ignore::fastress.FewScenariosWarning")
def test_the_atom_at_var_counts_in_part():
    profile = fs.Scenarios.from_array(np.arange(1.0, 11.0)[:, None]).risk(SHORT, [0.9, 0.85])
    assert profile.var.loc[1].tolist() == [9.0, 9.0]
    assert profile.es.loc[1].tolist() == pytest.approx([10.0, (10 * 0.1 + 9 * 0.05) / 0.15])


def test_zero_weights_are_the_same_as_leaving_out(random):
    losses, weights = random.randn(5000, 1), random.rand(5000) * (random.rand(5000) < 0.5)
    losses[weights == 0] += 100
    kept = fs.Scenarios.from_array(losses[weights > 0], probabilities=weights[weights > 0]).risk(SHORT)
    np.testing.assert_allclose(
        fs.Scenarios.from_array(losses, probabilities=weights).risk(SHORT).to_frame(), kept.to_frame()
    )


@pytest.mark.parametrize(("weights", "message"), [([0, 0], "zero for all"), ([1, -1], "negative"), ([1], "2 numbers")])
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(fs.InputError, match=message):
        fs.Scenarios.from_array(np.ones((2, 1)), probabilities=weights)


@pytest.mark.parametrize("confidence", [0, 1, 99, [], [0.9, 0.9], "high"])
def test_bad_confidences_are_refused(normal, book, confidence):
    with pytest.raises(fs.InputError, match="confidence"):
        normal.simulate(1000, seed=1).risk(book, confidence)


def test_a_tail_thinner_than_one_scenario_warns(normal, book):
    with pytest.warns(fs.FewScenariosWarning, match="0.999"):
        errors = normal.simulate(200, seed=1).risk(book, [0.9, 0.999]).es_std_error
    assert errors.isna().to_numpy().tolist() == [[False, True]]


def test_simulation_meets_the_closed_form(normal, book):
    found, exact = normal.simulate(400_000, horizon=5, seed=1).risk(book), normal.risk(book, horizon=5)
    assert ((found.var - exact.var).abs() < 4 * found.var_std_error).all(axis=None)
    assert ((found.es - exact.es).abs() < 4 * found.es_std_error).all(axis=None)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.slow
def test_standard_errors_match_the_spread_over_200_seeds(normal, book, weighted, random):
    law, weights = fs.Elliptical(normal.mean, normal.shape, 6), random.exponential(size=20_000) if weighted else None
    runs = np.array([law.simulate(20_000, seed=seed).reweight(weights).risk(book).to_frame() for seed in range(200)])
    # A standard deviation from 200 runs is itself uncertain by 5%.
    np.testing.assert_allclose(runs[..., 2:].mean(axis=0), runs[..., :2].std(axis=0, ddof=1), rtol=0.15)


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_risk_scales_with_the_data(moves, book, scale):
    found = fs.Scenarios.from_history(moves * scale).risk(book).to_frame()
    np.testing.assert_allclose(found / scale, fs.Scenarios.from_history(moves).risk(book).to_frame(), rtol=1e-10)


def test_a_tail_probability_in_place_of_a_confidence_gets_a_warning(normal, book):
    with pytest.warns(fs.DataWarning, match="pass 0.99"):
        normal.risk(book, 0.01)
