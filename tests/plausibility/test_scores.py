import numpy as np
import pandas as pd
import pytest

import fastress as fs
from examples import yield_curve_scores
from tests.naive import meta_t as naive


@pytest.fixture(scope="module")
def law(normal):
    return fs.MetaT(normal.mean, normal.volatility, normal.correlation, [3, 5, 12], 6)


@pytest.fixture
def books(random):
    return pd.DataFrame(random.randn(200, 3), columns=list("abc"))


@pytest.fixture
def shocks(moves):
    return fs.pca_scenarios(moves, deviations=5.0)


def test_scores_follow_their_definitions(law, shocks, books):
    scores = fs.score_scenarios(law, shocks, books)
    table, best, losses = scores.by_portfolio, scores.most_plausible.to_numpy(), -books @ shocks.T
    drivers = shocks.loc[losses.idxmax(axis=1)].to_numpy()
    assert table["driver"].tolist() == losses.idxmax(axis=1).tolist()
    assert ((table["phi"] > 0) & (table["phi"] <= 1)).all()
    np.testing.assert_allclose(-(books * best).sum(axis=1), table["loss"])
    np.testing.assert_allclose(table["phi"], np.exp(naive.logpdf(law, drivers) - naive.logpdf(law, best)), rtol=1e-6)
    np.testing.assert_allclose(
        table["psi"], (drivers * best).sum(1) / np.linalg.norm(drivers, axis=1) / np.linalg.norm(best, axis=1)
    )
    assert scores.by_scenario.loc["Total", ["portfolios", "phi_mean"]].tolist() == pytest.approx(
        [200, table["phi"].mean()]
    )
    with fs.execution(threads=1):
        assert fs.score_scenarios(law, shocks, books).by_portfolio.equals(table)


def test_each_scenario_summarises_the_portfolios_that_it_drives(law, shocks, books):
    shocks = pd.concat([shocks, 0.1 * shocks.iloc[:1].set_axis(["idle"])])
    scores = fs.score_scenarios(law, shocks, books)
    table = scores.by_portfolio
    assert "idle" in scores.idle
    for name, row in scores.by_scenario.iterrows():
        own = table if name == "Total" else table[table["driver"] == name]
        phi, psi = own["phi"], own["psi"]
        np.testing.assert_allclose(
            row, [len(own), phi.mean(), phi.std(ddof=0), psi.mean(), psi.std(ddof=0)], atol=1e-12
        )


def test_the_densest_of_tied_scenarios_drives_and_the_best_scores_one(law):
    book = fs.Portfolio({"a": 1.0})
    shocks = pd.DataFrame({"odd": {"a": -4.0, "b": 5.0, "c": 0.0}, "best": law.most_plausible(book, loss=4.0)}).T
    scores = fs.score_scenarios(law, shocks, book)
    assert scores.by_portfolio.loc[0, ["driver", "phi", "psi"]].tolist() == pytest.approx(["best", 1.0, 1.0])
    assert scores.idle == ["odd"]


def test_a_law_for_each_portfolio_is_a_fit_on_its_own_factors(moves, shocks):
    spreads = fs.spread_portfolios({"a": 1.0, "b": 2.0, "c": 5.0})
    found = fs.score_scenarios(fs.PerPortfolioLaw(moves), shocks, spreads).by_portfolio.loc["c - a (equal)", "phi"]
    alone = fs.score_scenarios(fs.fit_meta_t(moves[["a", "c"]]), shocks, fs.Portfolio({"a": 1.0, "c": -5.0}))
    assert found == pytest.approx(alone.by_portfolio["phi"].item())


def test_bad_portfolios_are_marked_and_spare_the_others(law):
    books = pd.DataFrame({"a": [1.0, 0.0, -1.0]}, index=["fine", "empty", "gains"])
    with pytest.warns(fs.DataWarning) as caught:
        table = fs.score_scenarios(law, pd.DataFrame({"a": [-3.0], "b": 0.0, "c": 0.0}), books).by_portfolio
    assert table["status"].tolist() == ["scored", "empty", "no_loss"]
    assert table["phi"].notna().tolist() == [True, False, False]
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table[:0], "empty"),
        (lambda table: table[["a", "b"]], "'c' not found"),
        (lambda table: table.assign(b=np.nan), "nan for 'b'"),
    ],
)
def test_bad_sets_are_refused(law, shocks, books, spoil, message):
    with pytest.raises(fs.InputError, match=message):
        fs.score_scenarios(law, spoil(shocks), books)


def test_a_comparison_gives_ratios_of_loss_and_density(law, shocks, books):
    table = fs.compare_scenarios(law, shocks, 2 * shocks, books).by_portfolio
    drivers = shocks.loc[table["driver_before"]].to_numpy()
    np.testing.assert_allclose(table["loss_ratio"], 2.0)
    np.testing.assert_allclose(table["density_ratio"], np.exp(law.logpdf(2 * drivers) - law.logpdf(drivers)))


def test_proposals_raise_the_scores_and_lower_no_loss(law, shocks, books):
    one, three = (fs.propose_scenarios(law, shocks, books, count) for count in (1, 3))
    assert len(three.scenarios) == 3
    assert three.by_portfolio["loss_ratio"].min() >= 1 - 1e-9
    assert one.summary["phi_mean"]["before"] < one.summary["phi_mean"]["after"] < three.summary["phi_mean"]["after"]
    rescored = fs.score_scenarios(law, pd.concat([shocks, three.scenarios]), books)
    np.testing.assert_allclose(rescored.by_portfolio["phi"], three.after.by_portfolio["phi"])


def test_principal_component_scenarios_lie_at_the_stated_distance(moves, shocks):
    distances = np.einsum("si,ij,sj->s", shocks, np.linalg.inv(moves.cov()), shocks)
    np.testing.assert_allclose(distances, 25.0)
    assert np.linalg.norm(shocks.iloc[0]) == pytest.approx(5 * np.sqrt(np.linalg.eigvalsh(moves.cov())[-1]))


def test_the_papers_experiment_on_real_curves(real_files):
    moves, books, base, enriched = yield_curve_scores.experiment(real_files)
    assert (len(books), len(base), len(enriched)) == (264, 6, 10)
    assert (books.filter(like="neutral", axis=0).sum(axis=1) == 0).all()
    table = fs.compare_scenarios(fs.PerPortfolioLaw(moves), base, enriched, books).by_portfolio
    assert table["loss_ratio"].min() >= 1 - 1e-9
    assert table[["phi_before", "phi_after"]].stack().between(0, 1, inclusive="right").all()


@pytest.mark.parametrize("own_laws", [False, True])
def test_books_priced_by_functions_score_as_their_exposures_do(law, moves, shocks, own_laws):
    law, books = (
        fs.PerPortfolioLaw(moves) if own_laws else law,
        fs.spread_portfolios({"a": 1.0, "b": 2.0, "c": 5.0})[:4],
    )
    held = {name: row[row != 0].iloc[::-1] for name, row in books.iterrows()}
    mixed = {name: fs.Portfolio.from_function(lambda x, row=row: x @ row, row.index) for name, row in held.items()}
    mixed[books.index[1]] = fs.Portfolio(books.iloc[1])
    found, expected = (fs.propose_scenarios(law, shocks, one, 1) for one in (mixed, books))
    pd.testing.assert_frame_equal(found.before.by_portfolio, expected.before.by_portfolio, atol=1e-5)
    pd.testing.assert_frame_equal(found.scenarios, expected.scenarios, atol=1e-4)


def test_a_straddle_is_scored_against_its_likelier_way_to_lose(law, shocks):
    book = fs.Portfolio({"a": 0.3, "b": 0.0}, gamma={"a": {"a": -1.0}})
    scores = fs.score_scenarios(law, shocks, book)
    driver, loss = shocks.loc[book.pnl(shocks).idxmin()], -book.pnl(shocks).min()
    best = law.most_plausible(book, loss=loss)
    assert scores.by_portfolio["phi"].item() == pytest.approx(np.exp(law.logpdf(driver) - best.attrs["logpdf"]))
    np.testing.assert_allclose(scores.most_plausible.iloc[0], best, atol=1e-4)


def test_a_scenario_that_a_book_cannot_price_is_named(law, shocks):
    with pytest.raises(fs.InputError, match="'root' has no P&L in the scenario"):
        fs.score_scenarios(law, shocks, {"root": fs.Portfolio.from_function(lambda x: np.sqrt(x["a"]), ["a"])})
