"""A case in a stress file gives what the library gives."""

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress import views
from tests.command import HEAD, fastress, results, stress_file

BOOK = fs.Portfolio({"a": 1.0, "b": 2.0}, kind="log", percent=True)
LINEAR = fs.Portfolio({"a": 1.0, "b": 2.0})
SAMPLING = {"paths": 5000, "seed": 3}


def table(case, name):
    return pd.DataFrame(case["tables"][name]["rows"], columns=case["tables"][name]["columns"])


def fear(moves):
    return 10 + 10 * moves["a"].abs()


def weighted(moves, probabilities):
    return fs.Scenarios.from_history(moves, probabilities=probabilities)


def pooled(moves, *stated):
    return weighted(moves, views.pool(moves.assign(fear=fear(moves)), list(stated)).probabilities)


def viewed(scenarios, view):
    return scenarios.reweight(views.pool(scenarios, view).probabilities)


def switching(moves):
    calm = fs.fit_elliptical(moves, lookback=200)
    regimes = {
        "calm": calm,
        "wild": fs.stressed_regime(calm, volatility_scale=2),
        "garch": fs.fit_garch_copula(moves["2019":]),
    }
    events, triggers = [fs.Event("fall", {"a": -9}, 0.01)], [fs.Trigger("b", at_most=-1, regime="garch")]
    model = fs.SwitchingModel(
        regimes, np.eye(3), events=events, triggers=triggers, start_regime={"calm": 0.5, "wild": 0.5}
    )
    return model.simulate(horizon=3, **SAMPLING)


HISTORICAL = 'method = "historical"\n'
RISK_CASES = {
    HISTORICAL + "horizon = 4": lambda m: fs.Scenarios.from_history(m, horizon=4),
    HISTORICAL + 'start = 2019-02-01\nhalf_life = 300\nwhere = { move = "a", at_most = 0 }': lambda m: weighted(
        m,
        views.combine(
            [views.time_window(m.index, "2019-02-01"), views.decay(m.index, 300), views.condition(m["a"] <= 0)]
        ),
    ),
    HISTORICAL + 'near = [{ level = "fear", target = 15 }]': lambda m: weighted(m, views.kernel(fear(m), 15)),
    HISTORICAL + "mix = [{ weight = 1, end = 2018 }, { weight = 3 }]": lambda m: weighted(
        m, 0.25 * views.time_window(m.index, None, "2018") + 0.75 / len(m)
    ),
    HISTORICAL
    + """views = [
        { statistic = "mean", level = "fear", at_least = 20 },
        { statistic = "volatility", move = "b", equals = { times = 1.2 }, conviction = 0.5 },
        { statistic = "correlation", move = ["a", "b"], at_most = 0.3 },
        { statistic = "ranking", move = ["b", "a"] },
    ]""": lambda m: pooled(
        m,
        views.Mean("fear", at_least=20),
        views.Volatility("b", equals=views.Prior(times=1.2), conviction=0.5),
        views.Correlation("a", "b", at_most=0.3),
        views.Ranking(["b", "a"]),
    ),
    HISTORICAL
    + """views = [
        { statistic = "es", portfolio = true, confidence = 0.9, equals = { times = 1.2 } },
        { statistic = "var", move = "a", confidence = 0.9, at_least = 1.4 },
        { statistic = "quantile", move = "b", probability = 0.8, at_least = 1.0 },
        { statistic = "probability", event = [{ level = "fear", at_least = 20 }], equals = 0.3 },
        { statistic = "linear", weights = { a = 1, b = -2 }, equals = 0 },
    ]""": lambda m: pooled(
        m,
        views.ExpectedShortfall(BOOK, 0.9, equals=views.Prior(times=1.2)),
        views.ValueAtRisk("a", 0.9, at_least=1.4),
        views.Quantile("b", 0.8, at_least=1.0),
        views.Probability(fear(m) >= 20, equals=0.3),
        views.Linear(m["a"] - 2 * m["b"], equals=0),
    ),
    'method = "garch"\nvariance = "current"\nhorizon = 2\nend = "2019"': lambda m: fs.fit_rolling(
        m, window=300, step=50
    ).simulate(horizon=2, probabilities=views.time_window(m.index, None, "2019"), variance="current", **SAMPLING),
    'method = "filtered"\nhalf_life = 100': lambda m: fs.fit_garch_copula(m).resample(
        probabilities=views.decay(m.index, 100), **SAMPLING
    ),
    'method = "elliptical"\nfamily = "student"\nshock = { a = -3 }\nunits = "std"': lambda m: (
        fs.fit_elliptical(m, family="student").condition({"a": -3}, units="std", keep=True).simulate(**SAMPLING)
    ),
    'method = "elliptical"\nvolatility = { a = 2, b = 1 }\ncorrelation = 0.5\n'
    'family = "student"\ndf = 4\nmean = { b = 1 }': (
        lambda m: fs.Elliptical({"a": 0, "b": 1}, [[2, 0.5], [0.5, 0.5]], 4).simulate(**SAMPLING)
    ),
    'method = "elliptical"\nhorizon = 2\n'
    'scenario_views = [{ statistic = "mean", portfolio = true, equals = -1, step = 1 }]': (
        lambda m: viewed(fs.fit_elliptical(m).simulate(horizon=2, **SAMPLING), views.Mean(BOOK, equals=-1, step=1))
    ),
    'method = "mixture"\nshock = { a = -3 }\nregime = 1': lambda m: (
        fs.fit_mixture(m[["b"]], m[["a"]], seed=3).stress({"a": -3}, regime=1).simulate(**SAMPLING)
    ),
    """method = "switching"
    horizon = 3
    start_regime = { calm = 0.5, wild = 0.5 }
    regimes = [
        { name = "calm", lookback = 200 },
        { name = "wild", base = "calm", volatility_scale = 2 },
        { name = "garch", family = "garch", start = 2019 },
    ]
    events = [{ name = "fall", moves = { a = -9 }, probability = 0.01 }]
    triggers = [{ factor = "b", at_most = -1, regime = "garch" }]""": switching,
}


@pytest.mark.filterwarnings("ignore::fastress.FewScenariosWarning")
@pytest.mark.parametrize("keys", RISK_CASES, ids=range(len(RISK_CASES)))
def test_risk_cases(folder, moves, keys):
    found, expected = results(stress_file(folder, keys)), RISK_CASES[keys](moves[["a", "b"]]).risk(BOOK)
    np.testing.assert_allclose(table(found["cases"][0], "risk")["es"], expected.es.stack(), rtol=1e-5)
    assert found["summary"][0]["var_0.99"] == pytest.approx(expected.var.iloc[-1, -1], rel=1e-5)
    assert table(found["cases"][0], "contributions")["es"].sum() == pytest.approx(found["summary"][0]["es_0.99"])


def blend(moves):
    fits = {"x": fs.fit_transitive(moves, "c", lookback=50), "y": fs.fit_transitive(moves, "c", half_life=90)}
    return -fs.blend_transitive(fits, [0.4, 0.6]).stress({"c": -4}).pnl(BOOK)


LOSS_CASES = {
    'method = "replay"\nstart = "2019-03"\nend = "2019-04"': lambda m: -BOOK.pnl(m["2019-03":"2019-04"].cumsum()).min(),
    'method = "transitive"\nshock = { c = -4 }\nlookback = 99\nrolling_window = 60': lambda m: (
        -fs.fit_transitive(m, "c", lookback=99).stress({"c": -4}).pnl(BOOK)
    ),
    """method = "transitive"
    shock = { c = -4 }
    lookbacks = [{ name = "x", lookback = 50, weight = 0.4 }, { name = "y", half_life = 90, weight = 0.6 }]""": blend,
    'method = "reverse"\nconfidence = 0.99\nfamily = "normal"': lambda m: (
        fs.fit_elliptical(m).risk(LINEAR).var.iloc[0, 1]
    ),
    'method = "reverse"\nloss = 9\napproximate = true': lambda m: (
        fs.fit_meta_t(m[["a", "b"]]).most_plausible(LINEAR, loss=9, method="approximate").attrs["loss"]
    ),
    'method = "path"\nfile = "path.csv"\nunits = { a = "level", b = "annual_growth" }\n'
    "today = { a = 50 }\nsteps_per_year = 4": (lambda m: 20.0 + 2 * 10.0),
}


@pytest.mark.parametrize("keys", LOSS_CASES, ids=range(len(LOSS_CASES)))
def test_cases_with_one_loss(folder, moves, keys):
    (folder / "path.csv").write_text("date,a,b\n2030 Q1,45,-19\n2030 Q2,40,-19\n")
    assert results(stress_file(folder, keys))["summary"][0]["loss"] == pytest.approx(LOSS_CASES[keys](moves))


def test_closed_form_covar(folder, moves):
    found = results(stress_file(folder, 'method = "elliptical"\ngiven = "c"\ndistress = 0.99\nclosed_form = true'))
    assert found["summary"][0]["var_0.95"] == pytest.approx(
        fs.fit_elliptical(moves).covar(LINEAR, "c", distress=0.99).var.iloc[0, 0]
    )


def test_spillovers_with_groups_from_a_file(folder, moves):
    (folder / "groups.csv").write_text("ticker,sector\na,x\nb,x\nc,y\n")
    (case,) = results(stress_file(folder, 'method = "spillover"\ngroups_file = "groups.csv"'))["cases"]
    assert table(case, "pairs_loss")["y"][0] == pytest.approx(
        fs.spillover(moves, {"x": ["a", "b"], "y": ["c"]}).loss["y"]["x"]
    )


def test_scores_with_scenarios_and_portfolios_from_tables(folder, moves):
    (folder / "books.csv").write_text("book,a,b\none,1,2\ntwo,-1,1\n")
    (folder / "shocks.csv").write_text("scenario,a,b\ndown,-3,-3\ntwist,3,-3\n")
    keys = 'method = "scores"\nscenarios = "shocks.csv"\nportfolios_file = { file = "books.csv", layout = "rows" }\n'
    (case,) = results(stress_file(folder, keys + "compare = { pca = { components = 2 } }"))["cases"]
    sets = fs.read_scenarios(folder / "shocks.csv"), fs.pca_scenarios(moves[["a", "b"]], components=2)
    expected = fs.compare_scenarios(
        fs.fit_meta_t(moves[["a", "b"]]), *sets, fs.read_positions(folder / "books.csv", layout="rows")
    )
    assert [case["facts"]["phi_mean"], case["facts"]["phi_mean_after"]] == pytest.approx(
        expected.summary["phi_mean"].tolist(), rel=1e-4
    )


def test_a_backtest(folder, moves):
    (case,) = results(stress_file(folder, 'method = "backtest"\npaths = 2000\nstart = 2021'))["cases"]
    expected = fs.backtest(
        fs.fit_rolling(moves[["a", "b"]], window=300, step=50), BOOK, start="2021", paths=2000, seed=3
    )
    np.testing.assert_allclose(table(case, "forecasts")["var"], expected.forecasts["var"], rtol=1e-5)


def test_books_from_a_file_with_a_gamma_on_the_main_one(folder, moves):
    (folder / "books.csv").write_text("book,factor,exposure\none,a,1\ntwo,b,2\ntwo,a,1\n")
    book = 'file = "books.csv"\nportfolio_column = "book"\nmain = "two"\n'
    book += 'revaluation = "linear"\ngamma = { a = { b = -1 } }'
    found = results(stress_file(folder, HISTORICAL, HEAD.replace("exposures = { a = 1.0, b = 2.0 }", book)))
    books = [
        fs.Portfolio({"a": 1}),
        fs.Portfolio({"a": 1, "b": 2}, gamma=[[0, -0.01], [-0.01, 0]]),
    ]  # For moves in percent.
    assert [row["es_0.99"] for row in found["summary"]] == pytest.approx(
        weighted(moves, None).risk(books).es[0.99].tolist()
    )


def test_joined_files_report_the_dates_that_they_drop(folder, moves):
    moves[["c"]].drop(moves.index[[5, 9]]).cumsum().add_prefix("rate ").to_csv(
        folder / "rates.csv", sep=";", decimal=","
    )
    head = '[data]\nfiles = ["market.csv", { file = "rates.csv", columns = { "rate c" = "r" } }]\nstart = 2018-01-02\n'
    head += 'kind = { "*" = "log", r = "difference" }\n[portfolio]\nexposures = { a = 1, r = 1 }'
    found = results(stress_file(folder, HISTORICAL, head))
    assert found["cases"][0]["facts"]["scenarios"] == 897
    assert "Dropped 2 of 900 dates (2018-01-08, 2018-01-12) that have no value for 'r'" in found["warnings"][0]


def test_a_file_of_moves_is_used_as_it_is(folder, moves):
    moves.to_csv(folder / "market.csv")
    found = results(stress_file(folder, HISTORICAL, HEAD.replace("percent = true", 'percent = true\nholds = "moves"')))
    assert found["summary"][0]["es_0.99"] == pytest.approx(weighted(moves, None).risk(BOOK).es.iloc[0, 1])


def test_tonights_fit_serves_tomorrows_run(folder):
    nightly = HEAD + 'load = "fit"\nsave = "fit"\n'
    results(stress_file(folder, 'method = "garch"', nightly.replace("percent = true", "percent = true\nend = 2020")))
    extended = results(stress_file(folder, 'method = "garch"', nightly))
    assert extended["summary"] == results(stress_file(folder, 'method = "garch"'))["summary"]
    assert "fit" in [entry["file"] for entry in extended["run"]["inputs"]]
    assert len(fs.load_model(folder / "fit").moves) == 900


@pytest.mark.parametrize("subject", ["a", "c"])
def test_a_subjects_move_spans_the_same_dates_as_the_modelled_moves(folder, subject):
    prices = pd.read_csv(folder / "market.csv", index_col=0, parse_dates=True)
    prices.iloc[5::7, 1] = np.nan
    prices.to_csv(folder / "market.csv")
    spanning = 100 * np.log(prices.dropna(subset="b")[subject]).diff().dropna()
    keys = f'method = "historical"\nviews = [{{ statistic = "mean", move = "{subject}", equals = -0.3 }}]'
    (case,) = results(stress_file(folder, keys))["cases"]
    assert table(case, "probabilities")["probability"].to_numpy() @ spanning.to_numpy() == pytest.approx(-0.3)


def test_percent_returns_read_as_decimals_get_a_warning(folder, moves):
    moves.to_csv(folder / "market.csv")
    path = stress_file(folder, 'method = "historical"', HEAD.replace("percent = true", 'holds = "moves"'))
    assert "set percent = true" in fastress("check", path).stderr


def test_a_path_in_levels_needs_a_kind(folder):
    (folder / "path.csv").write_text("date,a\n2030 Q1,45\n2030 Q2,40\n")
    keys = 'method = "path"\nfile = "path.csv"\nunits = { a = "level" }\ntoday = { a = 50 }'
    book = "[portfolio]\nexposures = { a = 1 }"
    assert "levels need data.kind" in fastress("run", stress_file(folder, keys, book)).stderr
    found = results(stress_file(folder, keys, f'[data]\nkind = "log"\n{book}'))
    assert found["summary"][0]["loss"] == pytest.approx(0.2)
