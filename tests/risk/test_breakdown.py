import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress.errors import FewScenariosWarning
from fastress.risk.blocks import Stored
from tests.mixed_book import SIZES, TABLE, TODAY, mixed_book, scenarios
from tests.naive.risk import var_and_es

BY = ["Fund", "Desk"]


def members(node):
    return np.all([(TABLE[level] == name) | (name == "(all)") for level, name in zip(BY, node, strict=True)], axis=0)


@pytest.mark.parametrize("weighted", [False, True])
def test_each_node_is_measured_as_a_book_of_its_own(weighted, random):
    book, paths = mixed_book(), scenarios(3001, 4)
    weights = random.rand(len(paths)) if weighted else np.ones(len(paths))
    paths = paths.reweight(weights if weighted else None)
    table, whole = paths.breakdown(book, BY, 0.95, step=3), -paths.pnl(book, step=3).to_numpy()
    (var, es), by_level = var_and_es(whole, weights, 0.95), paths.pnl_by_level(book, BY, step=3)
    tail = weights / weights.sum() / 0.05 * (whole > var)
    tail[whole == var] = 1.0 - tail.sum()
    for node, row in table.iterrows():
        own = -paths.pnl(mixed_book(TABLE[members(node)]), step=3).to_numpy()
        np.testing.assert_allclose(by_level.loc[node], -own, atol=1e-10)
        rest = np.subtract(var_and_es(whole - own, weights, 0.95), (var, es))
        expected = [*var_and_es(own, weights, 0.95), tail @ own, *rest, book.values[members(node)].sum()]
        found = row[["var", "es", "es_contribution", "var_change", "es_change", "value"]]
        np.testing.assert_allclose(found, expected, atol=1e-9)
    np.testing.assert_allclose(table.groupby("depth")["var_contribution"].sum(), var)


def test_nodes_follow_their_parents_and_blanks_are_a_node():
    table = TABLE.assign(Desk=TABLE["Desk"].where(TABLE.index != 4))
    nodes = mixed_book(table).pnl_by_level(0.0 * TODAY).index
    assert ["/".join(node) for node in nodes] == [
        *("(all)/(all)", "X/(all)", "X/p", "X/q"),
        *("Y/(all)", "Y/p", "Y/(none)", "Y/r"),
    ]


def test_shocks_go_across_and_any_column_is_a_level():
    book, shocks = mixed_book(), scenarios(3, 1).cumulative().set_axis(["crash", "rally", "twist"])
    table = book.pnl_by_level(shocks, ["type", "position"])
    pd.testing.assert_series_equal(table.iloc[0], book.pnl(shocks), check_names=False)
    np.testing.assert_allclose(table.loc[("put", 3)], mixed_book(TABLE.loc[[3]]).pnl(shocks))


def test_the_paths_are_made_as_often_for_few_nodes_as_for_many(monkeypatch):
    paths, made, fill = scenarios(20_000, 1), [], Stored.fill
    monkeypatch.setattr(Stored, "fill", lambda self, ids, out: (made.append(ids.size), fill(self, ids, out)))
    for by in ("Fund", "position"):
        made.clear()
        paths.breakdown(mixed_book(pd.concat([TABLE] * 20, ignore_index=True)), by)
        assert 20_000 < sum(made) < 22_000


def test_bits_do_not_depend_on_threads():
    book, paths = mixed_book(), scenarios(30_000, 1)
    with fs.execution(threads=1):
        alone = paths.breakdown(book)
    pd.testing.assert_frame_equal(paths.breakdown(book), alone, check_exact=True)


def test_what_is_no_tree_is_refused():
    with pytest.raises(fs.InputError, match="no column 'desk'. Did you mean 'Desk'"):
        scenarios(500, 1).breakdown(mixed_book(), "desk")
    with pytest.raises(fs.InputError, match="from_positions"):
        scenarios(500, 1).breakdown(fs.Portfolio({"A": 1.0}))


def test_a_tail_without_scenarios_has_no_error_bars():
    with pytest.warns(FewScenariosWarning):
        table = scenarios(60, 1).breakdown(mixed_book(), confidence=0.99)
    assert table[["var_std_error", "es_std_error"]].isna().all(axis=None)


def test_a_cluster_gives_the_same_bits():
    distributed = pytest.importorskip("distributed")
    book, paths = mixed_book(), fs.Elliptical(0.0 * TODAY, np.diag(SIZES**2)).simulate(20_000, horizon=2, seed=1)
    options = {"processes": False, "n_workers": 1, "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(**options, host="127.0.0.1", set_as_default=False) as client, fs.execution(client=client):
        spread = paths.breakdown(book)
    pd.testing.assert_frame_equal(spread, paths.breakdown(book), check_exact=True)
