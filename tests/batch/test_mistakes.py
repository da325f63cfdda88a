import pytest

from tests.command import HEAD, fastress, stress_file

GARCH = 'method = "garch"\n'
MISTAKES = [
    (("seed", "sed"), GARCH, "sed: unknown key. Did you mean 'seed'?"),
    (("window", "windw"), GARCH, "garch.windw: unknown key. Did you mean 'window'?"),
    (("5000", '"many"'), GARCH, "paths: must be a whole number, not 'many'."),
    (("5000", "5000\nconfidence = [0.95, 99]"), GARCH, "confidence[2]: must be less than 1, not 99."),
    (("percent = true", 'kind = "logs"'), GARCH, "Did you mean 'log'?"),
    (("percent = true", 'kind = { a = "log" }'), GARCH, "data.kind has no entry for 'b'"),
    (("market.csv", "nowhere.csv"), GARCH, "nowhere.csv: there is no such file."),
    (("a = 1.0", "feer = 1.0"), GARCH, "portfolio: 'feer' is not in the data. Did you mean 'fear'?"),
    (("a = 1.0", "a = nan"), GARCH, "portfolio.exposures.a: must be a finite number"),
    (("window = 300", "window = 3000"), GARCH, "garch.window: must be from 50 to the 900 moves"),
    (("seed = 3", "seed = "), GARCH, "is not valid TOML"),
    (("step = 50", 'load = "market.csv"'), GARCH, "garch.load: Cannot load"),
    ((), "", "case 'it': method: this key is needed. Known: historical,"),
    ((), 'method = "grach"', "Did you mean 'garch'?"),
    ((), GARCH + '[[case]]\nname = "it"\n' + GARCH, "an earlier case has this name"),
    ((), GARCH + 'varience = "window"', "case 'it': varience: unknown key. Did you mean 'variance'?"),
    ((), GARCH + 'start = "soon"', "start: must be a date"),
    (
        (),
        GARCH + 'where = [{ level = "feer", at_least = 1 }]',
        "where: 'feer' is not in the data. Did you mean 'fear'?",
    ),
    ((), GARCH + 'where = { level = "fear", above = 1 }', "where.above: unknown key."),
    ((), GARCH + 'views = [{ statistic = "mean", move = "a" }]', "views[1]: give either equals"),
    ((), GARCH + 'views = [{ statistic = "var", move = "a", equals = 1 }]', "needs the key confidence"),
    (
        (),
        GARCH + 'views = [{ statistic = "mean", move = "a", equals = { time = 1 } }]',
        "views[1].equals.time: unknown key",
    ),
    ((), GARCH + 'scenario_views = [{ statistic = "mean", level = "fear", equals = 1 }]', "no levels"),
    ((), 'method = "transitive"', "shock: this key is needed."),
    ((), 'method = "mixture"\nshock = { a = 1 }\ngate = "c"', "'c' is not in shock"),
    ((), 'method = "elliptical"\nshock = { a = 1 }\nhorizon = 5', "horizon does not apply"),
    ((), 'method = "switching"\nregimes = [{ name = "x" }]\ntransitions = [[0.9]]', "regime 'x' sum to 0.9"),
    ((), 'method = "switching"\nregimes = [{ name = "x", base = "y" }]', "'y' is not in the regimes before it"),
    (
        (),
        'method = "scores"\nscenarios = { moves = { down = { a = -1 } } }',
        "scenarios: Each scenario needs every factor: 'b'",
    ),
    ((), 'method = "spillover"\ngroups = { x = ["a"], y = ["a", "b"] }', "'a' is in both"),
]


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(("edit", "keys", "message"), MISTAKES, ids=[mistake[2] for mistake in MISTAKES])
def test_a_mistake_gets_one_line_and_status_2(folder, command, edit, keys, message):
    finished = fastress(command, stress_file(folder, keys, HEAD.replace(*edit) if edit else HEAD))
    assert (finished.exit_code, finished.stdout) == (2, "")
    (line,) = finished.stderr.splitlines()
    assert message in line


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_stress_file_saved_on_windows(folder, encoding):
    path = stress_file(folder, GARCH, HEAD.replace('"market.csv"', r"'.\market.csv'"))
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert "1 case, 1 portfolio, 900 moves of 2 factors" in fastress("check", path).stdout
