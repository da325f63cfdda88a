import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastress as fs
from tests.naive import switching as naive

MATRIX = np.array([[0.7, 0.2, 0.1], [0.5, 0.3, 0.2], [0.1, 0.3, 0.6]])
EVENTS = [
    fs.Event("fraud", {"a": -4.0}, 0.08, after={"fraud": 0.0}),
    fs.Event("run", {"b": -3.0}, after={"fraud": 0.5}, others="base"),
    fs.Event("call", {"c": -2.0}),
]
TRIGGERS = [
    fs.Trigger("a", at_most=-3.0, regime=2, event="call", probability=0.6),
    fs.Trigger({"a": 1.0, "b": -1.0}, at_least=1.5, measure="move", regime=1, event="run"),
]


@pytest.fixture(scope="module")
def regimes(normal):
    return [
        normal,
        fs.stressed_regime(normal, volatility_scale=2.0),
        fs.stressed_regime(normal, correlation=0.9, mean=-1.0),
    ]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"start_regime": [0.2, 0.3, 0.5]},
        {"indicator": fs.Indicator("b", measure="level")},
        {"indicator": fs.Indicator("b", measure="move"), "events": EVENTS},
        {"events": EVENTS, "memory": "step"},
        {"events": EVENTS, "triggers": TRIGGERS},
    ],
)
@pytest.mark.parametrize("with_garch", [False, True])
def test_paths_match_the_naive_ones(regimes, rolling, options, with_garch):
    model = fs.SwitchingModel([regimes[0], rolling.at() if with_garch else regimes[1], regimes[2]], MATRIX, **options)
    found = model.simulate(300, horizon=6, seed=8).to_numpy()
    for path in range(0, 300, 12):
        np.testing.assert_allclose(found[path], naive.path(model, 8, path, 6), rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("indicator", [None, fs.Indicator("a", measure="move")])
def test_occupancy_matches_the_powers_of_the_matrix(regimes, indicator):
    laws = [fs.Elliptical(regimes[0].mean, regimes[0].shape, 3), *regimes[1:]]
    found = fs.SwitchingModel(laws, MATRIX, indicator=indicator).simulate(200_000, horizon=6, seed=1).occupancy()
    np.testing.assert_allclose(found, [np.linalg.matrix_power(MATRIX, step)[0] for step in range(6)], atol=0.005)


def test_student_regimes_keep_their_own_tails():
    laws = [fs.Elliptical(0.0, [[1.0]], 3), fs.Elliptical(1.0, [[4.0]], 1.5)]
    draws = fs.SwitchingModel(laws, np.eye(2), start_regime=[0.8, 0.2]).simulate(200_000, seed=1).to_numpy().ravel()
    assert stats.kstest(draws, lambda x: 0.8 * stats.t.cdf(x, 3) + 0.2 * stats.t.cdf(x, 1.5, 1, 2)).pvalue > 0.001


def test_one_step_is_berkowitzs_mixture():
    model = fs.SwitchingModel([fs.Elliptical(0.0, [[1.0]])], events=[fs.Event("crash", {0: -10.0}, 0.004)])
    scenarios, z = model.simulate(1_000_000, seed=1), stats.norm.isf(0.006 / 0.996)
    es, profile = (0.04 + 0.996 * stats.norm.pdf(z)) / 0.01, scenarios.risk(fs.Portfolio([1.0]), 0.99)
    assert (profile.var.iloc[0, 0], profile.es.iloc[0, 0]) == pytest.approx((z, es), rel=0.03)
    assert scenarios.event_shares(fs.Portfolio([1.0])).tolist() == pytest.approx([4 / es, 1 - 4 / es], abs=0.02)


@pytest.mark.parametrize(
    ("memory", "third"), [("path", 0.08 * 0.5 * 0.92 + 0.08 * 0.5 * 0.5), ("step", 0.08 * 0.5 * 0.92)]
)
def test_event_frequencies_follow_the_chain(normal, memory, third):
    found = (
        fs.SwitchingModel([normal], events=EVENTS, memory=memory)
        .simulate(400_000, horizon=3, seed=1)
        .event_frequencies()
    )
    np.testing.assert_allclose(found["run"], [0.0, 0.04, third], atol=0.0015)


def test_unnamed_factors_can_follow_by_conditioning(normal):
    model = fs.SwitchingModel([normal], events=[fs.Event("fall", {"a": -3.0}, 1.0, others="conditional")])
    np.testing.assert_allclose(model.simulate(1, seed=1).to_numpy()[0, 0, 1:], normal.condition({"a": -3.0}).mean)


def test_garch_variance_reacts_to_an_event_and_decays():
    params = pd.DataFrame([{"omega": 0.1, "alpha": 0.1, "beta": 0.8}])
    event = fs.Event("fall", {0: -10.0}, 1.0, after={"fall": 0.0})
    model = fs.SwitchingModel([fs.GarchCopula(params, fs.GaussianCopula([[1.0]]), 1.0)], events=[event])
    variances = model.simulate(200_000, horizon=6, seed=1).to_numpy()[:, 1:, 0].var(axis=0)
    np.testing.assert_allclose(variances, 1.0 + 9.9 * 0.9 ** np.arange(5), rtol=0.02)


def test_correlation_one_works(normal):
    paths = fs.SwitchingModel([fs.stressed_regime(normal, correlation=1.0)]).simulate(1000, seed=1).to_numpy()[:, 0]
    np.testing.assert_allclose(np.corrcoef(paths.T), 1.0, atol=1e-12)


def test_a_stressed_block_is_blended_and_repaired(normal):
    law = fs.stressed_regime(normal, volatility_scale=3.0, correlation=0.8, blend=0.5, factors=["a", "b"])
    np.testing.assert_allclose(law.volatility / normal.volatility, [3, 3, 1])
    np.testing.assert_allclose(
        law.correlation["a"], [1, (normal.correlation["a"]["b"] + 0.8) / 2, normal.correlation["a"]["c"]]
    )
    assert law.repair is None
    with pytest.warns(fs.DataWarning, match="nearest"):
        law = fs.stressed_regime(normal, correlation=1.0, factors=["a", "b"])
    assert law.repair.distance > 0.1
    assert np.linalg.eigvalsh(law.correlation)[0] > -1e-10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transitions": [[0.9, 0.1], [0.5, 0.4]]}, "from regime 'wild' sum to 0.9"),
        ({"transitions": None}, "need transitions"),
        ({"events": [fs.Event("x", {"a": 1}, 0.6), fs.Event("y", {"a": 1}, 0.6)]}, "'x', 'y' sum to 1.2"),
        ({"events": [fs.Event("x", {"z": 1}, 0.1)]}, "event 'x': 'z' not found"),
        ({"events": [fs.Event("fraud", {"a": 1}, after={"frod": 0.1})]}, "'frod' not found.*'fraud'"),
        ({"indicator": fs.Indicator("u")}, "indicator: 'u' not found"),
        ({"triggers": [fs.Trigger("a", at_most=0, regime="wilde")]}, "Did you mean 'wild'"),
    ],
)
def test_bad_models_name_the_culprit(normal, options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.SwitchingModel({"calm": normal, "wild": normal}, **{"transitions": np.eye(2)} | options)


def test_an_indefinite_regime_names_its_factors():
    with pytest.raises(fs.InputError, match="not positive semi-definite.*'x', 'y'"):
        fs.Elliptical({"x": 0, "y": 0, "z": 0}, [[1, 1.2, 0], [1.2, 1, 0], [0, 0, 1]])
