import numpy as np
import pytest

from tests.command import HEAD, fastress, results, stress_file

KEYS = 'method = "shocks"\nfile = "shocks.csv"\nunits = "percent"\n'


@pytest.fixture(autouse=True, params=["Risk factor", "Name"])
def _table(folder, request):
    (folder / "shocks.csv").write_text(f"{request.param},mild,severe\nIndex,-10,-30\nB,,-50\nGold,5,10\n")


def test_each_scenario_is_a_case_and_tells_what_found_no_match(folder):
    found = results(stress_file(folder, KEYS + 'names = { Index = "a" }'))
    assert {row["case"]: row["loss"] for row in found["summary"]} == pytest.approx({"it: mild": 10, "it: severe": 130})
    mild, severe = found["cases"]
    assert "holdings 'b'" in mild["warnings"][0]
    assert (severe["warnings"], severe["tables"]["unused_shocks"]["rows"]) == ([], [["Gold", 10]])
    assert [row[-2:] for row in mild["tables"]["moves"]["rows"]] == [["Index", -10], ["none", None]]


def test_the_rest_follow_a_factor_that_is_not_held(folder, moves):
    keys = KEYS + 'names = { Index = "c" }\nscenarios = "mild"\ninfer = true\nlookback = 200'
    (row,) = results(stress_file(folder, keys))["summary"]
    betas = np.polyfit(moves["c"][-200:], moves[["a", "b"]][-200:], 1)[0]
    assert (row["case"], row["loss"]) == ("it", pytest.approx(-100 * (0.9**betas - 1) @ [1, 2]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('names = { Index = "a" }\nscenarios = "mil"', "Did you mean 'mild'"),
        ('names = { Index = "z" }', "'z' is not in your factors"),
        ('names = { Index = "a" }\nlookback = 9', "infer = true"),
    ],
)
def test_mistakes(folder, keys, message):
    finished = fastress("check", stress_file(folder, KEYS + keys))
    assert finished.exit_code == 2
    assert message in finished.stderr


def test_inference_through_a_factor_model_with_a_named_core(folder, moves):
    keys = KEYS + 'names = { Index = "c" }\nscenarios = "mild"\ninfer = true'
    (row,) = results(stress_file(folder, keys, HEAD + '[factor_model]\ncore = ["c"]\n'))["summary"]
    betas = np.polyfit(moves["c"], moves[["a", "b"]], 1)[0]
    assert row["loss"] == pytest.approx(-100 * (0.9**betas - 1) @ [1, 2])


def test_positions_do_not_age(folder):
    (folder / "book.csv").write_text("type,factor,quantity,strike,years,volatility,rate\ncall,a,1,100,0.01,2,0\n")
    (folder / "shocks.csv").write_text("Factor,calm\na,0\n")
    head = HEAD.replace("exposures = { a = 1.0, b = 2.0 }", 'positions = "book.csv"\ntoday = { a = 100 }')
    assert results(stress_file(folder, KEYS, head))["summary"][0]["loss"] == pytest.approx(0.0, abs=1e-12)


def test_a_shock_is_added_to_the_level_that_the_book_is_valued_at(folder):
    (folder / "book.csv").write_text("factor,quantity\nfear,1\n")
    (folder / "shocks.csv").write_text("Factor,up\nfear,15\n")
    head = HEAD.replace("exposures = { a = 1.0, b = 2.0 }", 'positions = "book.csv"\ntoday = { fear = 40 }')
    found = results(stress_file(folder, KEYS + 'quoted_in = { fear = "percent" }', head))
    assert found["summary"][0]["loss"] == pytest.approx(-15.0)
