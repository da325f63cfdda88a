import pytest

from examples import skoglund_chen


def test_table_1_is_the_closed_form():
    model, levels = skoglund_chen.models()["1: base"], [0.99, 0.999]
    found = model.simulate(1_000_000, horizon=10, seed=7).risk(skoglund_chen.BOOK, levels)
    exact = model.regimes[0].risk(skoglund_chen.BOOK, levels, horizon=10)
    assert ((found.var - exact.var).abs() < 4 * found.var_std_error).all(axis=None)
    assert ((found.es - exact.es).abs() < 4 * found.es_std_error).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("name", skoglund_chen.PAPER)
def test_every_cell_is_within_7_percent_of_the_paper(name):
    table = skoglund_chen.beside_the_paper(name)
    gaps = (table["ours"] / table["paper"] - 1).abs()
    if name == "2: rare events":  # This cell sits on an atom.
        assert table["ours"].loc[1, "VaR 99.9"] in (0.8, 1.0)
        gaps.loc[1, "VaR 99.9"] = 0.0
    print(f"Largest gap: {gaps.max(axis=None):.1%}")
    assert gaps.max(axis=None) < 0.07
