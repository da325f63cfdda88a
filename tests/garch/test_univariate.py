import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import fastress as fs
from fastress.garch import margins
from tests.naive import garch


def test_the_dem_gbp_benchmark(real_files):
    returns = pd.read_csv(real_files / "dem2gbp.csv")["return_pct"]
    published = pd.read_csv(real_files / "dem2gbp_fcp_benchmark.csv", index_col=0)
    fit = fs.fit_garch(returns, distribution="normal", asymmetric=False)
    assert fit.loglikelihood == pytest.approx(-1106.60788, abs=1e-5)
    np.testing.assert_allclose(fit.params[published.index], published["coefficient"], rtol=5e-5)
    np.testing.assert_allclose(fit.std_errors_by_kind.loc[published.index], published.iloc[:, 1:], rtol=5e-4)


@pytest.mark.parametrize("distribution", ["student", "normal"])
@pytest.mark.parametrize(("asymmetric", "mean"), [(True, "constant"), (False, "constant"), (True, "zero")])
def test_scipy_cannot_improve_a_fit(moves, distribution, asymmetric, mean):
    fit = fs.fit_garch(moves["b"], distribution=distribution, asymmetric=asymmetric, mean=mean)
    assert (fit.params["mu"] == 0.0) == np.isnan(fit.std_errors["mu"]) == (mean == "zero")
    assert fit.converged
    assert fit.loglikelihood == pytest.approx(garch.loglikelihood(moves["b"], fit.params), abs=1e-8)
    free = np.array([mean == "constant", True, True, asymmetric, True, distribution == "student"])

    def misfit(values):
        params = fit.params.to_numpy(copy=True)
        params[free] = values
        return -garch.loglikelihood(moves["b"], params)

    bounds = np.array([(-1, 1), (1e-6, 1), (0, 1), (0, 1), (0, 1), (2.05, 500)])[free]
    assert -optimize.minimize(misfit, fit.params[free], bounds=bounds).fun < fit.loglikelihood + 1e-6


@pytest.mark.parametrize("scale", [1e-6, 1e-4, 1e4])
def test_scaled_moves_give_the_same_fit(moves, scale):
    plain, scaled, units = fs.fit_garch(moves["a"]), fs.fit_garch(scale * moves["a"]), [scale, scale**2, 1, 1, 1, 1]
    np.testing.assert_allclose(scaled.params / units, plain.params, rtol=1e-6)
    np.testing.assert_allclose(scaled.std_errors / units, plain.std_errors, rtol=1e-5)


@pytest.mark.parametrize(
    ("params", "bound"), [([0, 0.02, 0.1, 0.14, 0.85], "persistence"), ([0, 0.05, -0.01, 0.25, 0.83], "alpha")]
)
def test_an_optimum_on_a_bound_is_converged_and_marked(params, bound, random):
    fit = fs.fit_garch(garch.unfold(random.randn(1, 1500, 1), np.array(params), 1.0).ravel(), distribution="normal")
    assert fit.converged
    assert bound in fit.on_bound
    assert bound in repr(fit)


def test_filter_and_forecast(moves):
    params = {"mu": 0.1, "omega": 0.05, "alpha": 0.04, "gamma": 0.1, "beta": 0.85, "nu": 7.0}
    found, expected = fs.filter_garch(moves["a"], params), garch.variances(moves["a"], list(params.values()))
    np.testing.assert_allclose([*found.variance, found.next_variance], expected, rtol=1e-12)
    assert found.loglikelihood == pytest.approx(garch.loglikelihood(moves["a"], list(params.values())))
    model = fs.GarchCopula(pd.DataFrame([params]), fs.GaussianCopula([[1.0]]), found.next_variance)
    simulated = model.simulate(400_000, horizon=10, seed=1).to_numpy()[..., 0].var(axis=0)
    np.testing.assert_allclose(found.forecast(10), simulated, rtol=0.02)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x[:13], "at least 50 observations, not 13"),
        (lambda x: 0 * x + 1, "constant"),
        (lambda x: np.r_[x[:300], np.zeros(200)], "run of equal moves"),
    ],
)
def test_hopeless_series_are_refused_with_the_cause(moves, spoil, message):
    with pytest.raises(fs.FastressError, match=message):
        fs.fit_garch(spoil(moves["a"].to_numpy()))


def test_explosive_parameters_are_refused(moves):
    with pytest.raises(fs.InputError, match="beta <= 1"):
        fs.filter_garch(moves["a"], {"omega": 0.1, "alpha": 0.5, "beta": 0.9})


def test_one_huge_outlier_does_not_hide_the_maximum(history):
    moves = fs.to_moves(history["SP500"]).loc["2012":"2016"].to_numpy(copy=True).ravel()
    moves[1100] = -2.0
    fit = fs.fit_garch(moves)
    assert fit.converged
    assert fit.loglikelihood == pytest.approx(garch.loglikelihood(moves, fit.params))
    assert fit.loglikelihood > 4322.1


@pytest.mark.parametrize("size", [-100.0, 3e3, -1e6])
def test_a_bad_print_of_any_size_fits_no_worse_than_ignoring_it(moves, size):
    spoilt = moves["a"].to_numpy(copy=True)
    spoilt[700] = size
    fit = fs.fit_garch(spoilt)
    assert fit.loglikelihood == pytest.approx(garch.loglikelihood(spoilt, fit.params))
    assert fit.loglikelihood > garch.loglikelihood(spoilt, [0.0, moves["a"].var(), 0.0, 0.0, 0.0, 3.0])


@pytest.mark.parametrize(("share", "shift"), [(0.3, 0.0), (0.48, 0.0), (0.58, 0.0), (0.58, -0.003)])
def test_many_zeros_are_named_with_their_share(moves, random, share, shift):
    thin = moves["a"].mask(random.permutation(len(moves)) < share * len(moves), 0.0) + shift
    with pytest.warns(fs.DataWarning, match=f"(?:{share:.0%}|{share + 0.01:.0%}) for 'a'"), suppress(fs.FitError):
        fs.fit_garch(thin)


def test_a_thin_spell_is_found_in_its_windows(moves, random):
    values, spec = moves.to_numpy(copy=True), margins.MarginSpecification("student", True, "constant", 300, 100)
    values[:300:3, 1] = 0.0
    fits = margins.fit_margins(np.array(values.T, order="C"), spec, range(7))
    with pytest.warns(fs.DataWarning, match="up to 33% for 'b', in 1 of 7 windows"):
        margins.warn_of_zeros(values, moves.columns, spec, fits.params, fits.status)
    margins.warn_of_zeros(values, moves.columns, spec, fits.params[1:], fits.status[1:])


def test_a_fit_pickles_before_its_tables_are_read(moves):
    fit = fs.fit_garch(moves["a"])
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_series_equal(
        copy.residuals, (moves["a"] - fit.params["mu"]) / fit.variance**0.5, check_names=False
    )
    pd.testing.assert_frame_equal(copy.std_errors_by_kind, fit.std_errors_by_kind)
