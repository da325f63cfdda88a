"""Laws, reverse stress tests and scores in a stress file give what the library gives."""

import pandas as pd
import pytest

import fastress as fs
from tests.command import fastress, results, stress_file

HEAD = 'seed = 3\npaths = 5000\n[data]\nfile = "moves.csv"\nholds = "moves"\nkind = "{}"\n[portfolio]\n'
HELD = "exposures = { a = 100.0, b = -40.0 }\n"
GAMMA = HELD + "gamma = { a = { a = -9000.0 } }\n"
EXPOSURES = {"a": 100.0, "b": -40.0}
STRADDLE = fs.Portfolio(EXPOSURES, kind="log", gamma={"a": {"a": -9000.0}})


@pytest.fixture
def returns(moves):
    return (moves[["a", "b"]] / 100).round(8)


@pytest.fixture
def write(tmp_path, returns):
    returns.to_csv(tmp_path / "moves.csv", index_label="date")
    return lambda keys, book=HELD, kind="log": stress_file(tmp_path, keys, HEAD.format(kind) + book)


def tables(path):
    found = results(path)["cases"][0]["tables"]
    return {name: pd.DataFrame(table["rows"], columns=table["columns"]) for name, table in found.items()}


@pytest.mark.filterwarnings("ignore:max_move decides")
def test_a_shocked_student_law_with_zero_mean_and_limits(write, returns):
    found = tables(write('method = "elliptical"\nfamily = "student"\nmean = "zero"\nmax_move = 0.02\nshock.a = -0.03'))
    law = fs.fit_elliptical(returns, family="student", mean="zero").condition({"a": -0.03}, keep=True)
    expected = law.simulate(5000, seed=3, max_move=0.02).risk(fs.Portfolio(EXPOSURES, kind="log"), [0.95, 0.99])
    assert found["risk"]["es"].tolist() == pytest.approx(expected.es.iloc[0].tolist())


def test_a_closed_form_compounds_simple_returns(write, returns):
    found = tables(write('method = "elliptical"\nclosed_form = true\nhorizon = 3\nconfidence = 0.99', kind="simple"))
    expected = fs.fit_elliptical(returns).risk(fs.Portfolio(EXPOSURES, kind="simple"), 0.99, horizon=3)
    assert found["risk"]["var"].tolist() == pytest.approx(expected.var[0.99].tolist())


@pytest.mark.parametrize(
    ("keys", "held", "book"),
    [
        ("", HELD, fs.Portfolio(EXPOSURES)),
        ("reprice = true", HELD, fs.Portfolio(EXPOSURES, kind="log")),
        ("", GAMMA, STRADDLE),
    ],
)
def test_plain_exposures_are_repriced_when_asked_and_other_books_always(write, returns, keys, held, book):
    law = fs.fit_meta_t(returns)
    found = tables(write(f'method = "reverse"\nloss = 9\n{keys}', held))
    assert found["moves"]["move"].tolist() == pytest.approx(law.most_plausible(book, loss=9).tolist(), rel=1e-5)
    assert found["moves"]["pnl"].sum() == pytest.approx(-9)

    found = tables(write(f'method = "scores"\nscenarios.pca.components = 2\n{keys}', held))
    expected = fs.score_scenarios(law, fs.pca_scenarios(returns, components=2), book).by_portfolio
    assert found["by_portfolio"]["phi"].tolist() == pytest.approx(expected["phi"].tolist())


def test_the_ways_to_lose_and_the_worst_case(write, returns):
    law = fs.fit_elliptical(returns, mean="zero")
    found = tables(write('method = "reverse"\nfamily = "normal"\nmean = "zero"\nloss = 9', GAMMA))
    assert found["ways"]["a"].tolist() == pytest.approx(law.ways_to_lose(STRADDLE, loss=9)["a"].tolist(), rel=1e-5)
    assert len(found["ways"]) == 2
    found = tables(write('method = "reverse"\nfamily = "normal"\nmean = "zero"\ndistance = 4', GAMMA))
    assert found["loss"]["loss"].item() == pytest.approx(law.worst_case(STRADDLE, distance=4).attrs["loss"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('method = "reverse"\nloss = 9\ndistance = 3\nfamily = "normal"', "exactly one of"),
        ('method = "reverse"\ndistance = 3', 'distance is for "normal" and "student"'),
        ('method = "reverse"\nloss = 9\napproximate = true\nreprice = true', "approximate is for linear"),
        ('method = "elliptical"\nvolatility = { a = 1, b = 1 }\nmax_move = "history"', "needs a law that is fitted"),
        ('method = "elliptical"\nvolatility = { a = 1, b = 1 }\nmean = "zero"', "is for a law that is fitted"),
        ('method = "elliptical"\nmax_move = { z = 1 }', "'z' is not in"),
    ],
)
def test_mistakes_are_found_by_check(write, keys, message):
    finished = fastress("check", write(keys))
    assert finished.exit_code != 0
    assert message in " ".join(finished.stderr.split())


def test_positions_are_repriced_and_their_loss_is_given_by_level(write, tmp_path):
    rows = ["type,factor,quantity,strike,years,volatility,rate,Desk", "holding,b,1,,,,,cash"]
    rows += [f"{kind},a,-10,100,0.1,0.2,0.0,options" for kind in ("call", "put")]
    (tmp_path / "book.csv").write_text("\n".join(rows))
    held = 'positions = "book.csv"\ntoday = { a = 100, b = 50 }\n'
    found = tables(write('method = "reverse"\nloss = 20', held))
    assert sorted(found["ways"]["a"][:2] > 0) == [False, True]
    assert found["moves"]["pnl"].sum() == pytest.approx(-20)
    assert found["loss_by_level"]["loss"].iloc[0] == pytest.approx(20)
