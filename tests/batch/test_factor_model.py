"""Every method goes through the factor model, or is refused with the alternative."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastress as fs
from fastress.batch.factor_choice import factor_model_text
from fastress.batch.runner import Batch
from tests.naive import factor_model as naive

FULL, CORE, BETAS = naive.market(24, 700)
PRICES = np.exp(FULL.join(CORE).cumsum())
PRICES.iloc[:300, :6] = np.nan
MOVES = fs.to_moves(PRICES[FULL.columns], missing="keep")
HELD = pd.Series(np.linspace(1, 2, 24), FULL.columns)
BOOK = fs.Portfolio(HELD, kind="log")
HEAD = f"""seed = 3
paths = 4000
[data]
file = "market.csv"
[portfolio]
exposures = {{ {", ".join(f"{name} = {size}" for name, size in HELD.items())} }}
[garch]
window = 300
step = 100
"""


@pytest.fixture(scope="module")
def model():
    return fs.fit_factor_model(MOVES, 2)


@pytest.fixture
def run(tmp_path):
    PRICES.to_csv(tmp_path / "market.csv", index_label="date")

    def run(keys, table="core = 2\nfill = true", head=HEAD, fails=False):
        (tmp_path / "stress.toml").write_text(f'{head}[factor_model]\n{table}\n[[case]]\nname = "it"\n{keys}')
        outcomes = Batch(tmp_path / "stress.toml").run().outcomes
        assert [outcome.error is not None for outcome in outcomes] == [fails, False], [one.error for one in outcomes]
        return outcomes

    return run


def garch(model, **options):
    return fs.fit_rolling(model.core_moves, window=300, step=100).simulate(4000, seed=3, **options)


def early(model):
    return fs.views.time_window(model.core_moves.index, end="2019-06")


def refitted(model):
    return fs.fit_factor_model(MOVES, model.core_moves, probabilities=early(model))


def viewed(scenarios):
    return scenarios.reweight(fs.views.pool(scenarios, fs.views.Mean("S2", equals=-0.01)).probabilities)


@pytest.mark.parametrize(
    ("keys", "scenarios"),
    [
        ('method = "garch"\nend = "2019-06"', lambda model: model.expand(garch(model, probabilities=early(model)))),
        (
            'method = "garch"\nend = "2019-06"\nfactor_model = "refit"',
            lambda model: refitted(model).expand(garch(model, probabilities=early(model))),
        ),
        ('method = "garch"\nmax_move = 0.06', lambda model: model.expand(garch(model), max_move=0.06)),
        (
            'method = "garch"\nmax_move = "history"',
            lambda model: model.expand(garch(model, max_move="history"), max_move="history"),
        ),
        (
            'method = "filtered"\nhorizon = 2',
            lambda model: model.expand(fs.fit_garch_copula(model.core_moves).resample(4000, horizon=2, seed=3)),
        ),
        (
            'method = "elliptical"\nscenario_views = [{ statistic = "mean", move = "S2", equals = -0.01 }]',
            lambda model: viewed(model.expand(fs.fit_elliptical(model.core_moves).simulate(4000, seed=3))),
        ),
        ('method = "historical"', lambda model: fs.Scenarios.from_history(model.fill(MOVES, seed=3))),
    ],
)
def test_a_case_gives_what_the_library_gives(run, model, keys, scenarios):
    tables = run(keys)[0].tables
    expected = scenarios(model).risk(BOOK)
    assert_allclose(tables["risk"]["es"], expected.to_frame()["es"], rtol=1e-5)
    if "historical" not in keys:
        assert list(tables["core_contributions"].index) == ["PC1", "PC2", "(specific)"]
        assert_allclose(tables["core_contributions"].sum(), tables["contributions"].sum())


def test_filled_results_tell_their_modelled_share(run, model):
    historical, fit = run('method = "historical"')
    filled = model.fill(MOVES, seed=3)
    assert historical.facts["modelled_share"] == pytest.approx(fs.modelled_share(MOVES, filled, BOOK))
    assert_allclose(fit.tables["names"]["modelled_share"][MOVES.columns], MOVES.isna().mean())
    assert fit.tables["model_against_history"]["ratio"].iloc[0] == pytest.approx(1.0, abs=0.05)
    replay = run('method = "replay"\nstart = "2018-03"\nend = "2018-04"')[0]
    assert replay.facts["final_loss"] == pytest.approx(-BOOK.pnl(filled["2018-03":"2018-04"].sum()))
    assert 0.0 < replay.facts["modelled_share"] < 0.5


def test_nothing_is_filled_unless_asked(run):
    assert "Set fill = true" in run('method = "historical"', "core = 2", fails=True)[0].error
    replay = run('method = "replay"\nstart = "2020-03"\nend = "2020-04"', "core = 2")[0]
    assert replay.facts["final_loss"] == pytest.approx(-BOOK.pnl(FULL["2020-03":"2020-04"].sum()))
    assert run('method = "historical"\nfactor_model = false', "core = 2")[0].facts["scenarios"] == 399


def test_a_transitive_case_has_the_betas_of_its_dates(run):
    tables = run('method = "transitive"\nshock = { f0 = -0.1 }\nlookback = 200', 'core = "f0"')[0].tables
    expected = fs.fit_transitive(FULL.join(CORE["f0"]), "f0", lookback=200)
    assert_allclose(tables["moves"]["move"], expected.stress({"f0": -0.1}).moves)
    assert_allclose(tables["betas"], expected.betas)


@pytest.mark.parametrize("method", ["transitive", "elliptical"])
def test_a_shock_to_a_name_moves_the_others(run, model, method):
    moves = run(f'method = "{method}"\nshock = {{ S9 = -0.08 }}')[0].tables["moves"]["move"]
    assert moves["S9"] == pytest.approx(-0.08)
    assert_allclose(moves[FULL.columns], model.expand({"S9": -0.08}), atol=0.01)


def test_a_path_of_the_core_moves_all_names(run, tmp_path):
    (tmp_path / "path.csv").write_text("date,f0\n2021-01-04,-0.1\n2021-01-05,-0.05\n")
    keys, moves = 'method = "path"\nfile = "path.csv"\nunits = { f0 = "move" }', fs.to_moves(PRICES, missing="keep")
    expected = -BOOK.pnl(fs.fit_factor_model(moves, "f0").expand({"f0": -0.15}))
    assert run(keys, 'core = "f0"')[0].facts["final_loss"] == pytest.approx(expected)
    assert run(keys + "\ninfer = true")[0].facts["final_loss"] == pytest.approx(expected, rel=0.1)


def test_a_supervisors_shocks_reach_all_names(run, tmp_path):
    (tmp_path / "shocks.csv").write_text("scenario,f0\ncrash,-0.1\n")
    keys = 'method = "shocks"\nfile = "shocks.csv"\nunits = "move"\nnames = { f0 = "f0" }\ninfer = true\nlookback = 200'
    expected = fs.fit_transitive(FULL.join(CORE["f0"]), "f0", lookback=200).stress({"f0": -0.1})
    assert_allclose(run(keys, 'core = "f0"')[0].tables["moves"]["move"], expected.moves)


def test_a_reverse_stress_is_that_of_the_models_covariance(run, model):
    moves = run('method = "reverse"\nfamily = "normal"\nmean = "zero"\nloss = 2.0')[0].tables["moves"]
    whole = model.betas @ model.core_covariance @ model.betas.T + np.diag(model.specific_volatility**2)
    assert moves["pnl"].sum() == pytest.approx(-2.0)
    assert_allclose(
        moves["move"][:24], fs.Elliptical(0.0, whole).most_plausible(fs.Portfolio(HELD), loss=2.0), atol=0.003
    )


def test_switching_and_mixture_cases_run(run):
    keys = 'method = "switching"\nregimes = [{ name = "calm" }]\nevents = [{ name = "crash", probability = 0.03,'
    tables = run(keys + ' moves = { S9 = -0.2 }, others = "conditional" }]')[0].tables
    assert tables["event_shares"].iloc[0, 0] == pytest.approx(1.0)
    mixture = run('method = "mixture"\nshock = { f0 = -0.05 }\nregimes = 1')[0]
    assert_allclose(mixture.tables["moves"]["move"][FULL.columns], -0.05 * BETAS["f0"], atol=0.015)
    assert 0.0 < mixture.facts["modelled_share"] < 0.2


@pytest.mark.parametrize(
    "keys",
    [
        'method = "spillover"',
        'method = "elliptical"\nclosed_form = true',
        'method = "reverse"\nloss = 1.0\nreprice = true',
        'method = "transitive"\nshock = { S9 = -0.1 }\nrolling_window = 100',
    ],
)
def test_what_cannot_go_through_the_model_names_the_alternative(run, keys):
    with pytest.raises(fs.InputError, match="factor_model = false"):
        run(keys)


def test_options_go_through_a_mixed_core(run, tmp_path):
    rows = "type,factor,quantity,strike,years,volatility,rate\nholding,S0,100,,,,\nput,S9,-50,1.0,0.5,0.3,0\n"
    (tmp_path / "positions.csv").write_text(rows + "".join(f"holding,S{name},1,,,,\n" for name in range(10, 24)))
    head = HEAD[: HEAD.index("exposures")] + 'positions = "positions.csv"\n'
    tables = run(
        'method = "elliptical"\nhorizon = 3\nend = "2020-01"\nfactor_model = "refit"',
        'core = "f0"\ncomponents = 1',
        head,
    )[0].tables
    assert list(tables["core_contributions"].index) == ["f0", "PC1", "(specific)", "(no move)"]
    assert_allclose(tables["core_contributions"].sum(), tables["contributions"].sum())


def test_a_case_can_do_without_the_model(run):
    assert run('method = "backtest"\nfactor_model = false\npaths = 1000')[0].facts["days"] == 99


def test_a_saved_model_serves_later_days(run, tmp_path):
    table, keys = 'core = 2\nload = "model.zip"\nsave = "model.zip"', 'method = "elliptical"'
    first = run(keys, table, HEAD.replace('.csv"', '.csv"\nend = "2020-06"'))[1]
    later = run(keys, table)[1]
    assert later.tables["betas"].equals(first.tables["betas"])
    assert first.facts["dates"] < later.facts["dates"] == 699
    with pytest.raises(fs.InputError, match="not core = 3"):
        run(keys, table.replace("2", "3"))


def test_a_vendors_model_needs_no_history_of_the_names(run, tmp_path):
    BETAS.assign(specific_volatility=16.0).to_csv(tmp_path / "betas.csv", index_label="name")
    table, stated = 'betas_file = "betas.csv"\nspecific_scale = 0.000625', fs.FactorModel(BETAS, 0.01)
    keys = 'method = "elliptical"\nvolatility = { f0 = 0.01, f1 = 0.01 }'
    expected = stated.expand(fs.Elliptical({"f0": 0, "f1": 0}, 1e-4 * np.eye(2)).simulate(4000, seed=3)).risk(BOOK).es
    assert_allclose(run(keys, table, HEAD.replace('file = "market.csv"', ""))[0].tables["risk"]["es"], expected.iloc[0])
    for columns in (CORE.columns, FULL.columns):
        PRICES[columns].to_csv(tmp_path / "market.csv", index_label="date")
        assert_allclose(run('method = "elliptical"', table)[0].tables["risk"]["es"], expected.iloc[0], rtol=0.12)


def test_a_core_that_misses_a_common_factor_is_warned_of(run):
    assert "does not suit 'portfolio'" in run('method = "elliptical"', 'core = "f1"')[1].warnings[0]


def test_init_chooses_the_model_for_wide_or_ragged_data():
    assert factor_model_text(FULL) is None
    assert "only 400 of about 700 dates" in factor_model_text(PRICES)[1]
    assert "core = 20" in factor_model_text(naive.market(200, 300)[0])[0]
