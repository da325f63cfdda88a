import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress import views

BOOKS = [
    fs.Portfolio({"a": 1.0, "b": -2.0}),
    fs.Portfolio({"a": 1.0, "c": 2.0}, kind={"a": "log", "c": "simple"}, percent=True, gamma=[[-0.2, 0], [0, 0]]),
    fs.Portfolio.from_function(lambda moves, step: -np.abs(moves["b"]) / step, ["b"], pass_step=True),
    fs.Portfolio.from_positions(
        [{"type": "put", "factor": "a", "quantity": -1, "strike": 100, "years": 0.05, "volatility": 0.2, "rate": 0.01}],
        today={"a": 100.0},
        kind="log",
        percent=True,
        steps_per_year=250,
    ),
]


@pytest.mark.filterwarnings(
    "ignore::fastress.errors.FewScenariosWarning", "ignore::fastress.errors.UnsoundFigureWarning"
)
@pytest.mark.parametrize("book", BOOKS, ids=["linear", "gamma", "function", "an option that expires"])
def test_the_windows_are_the_worst_of_a_search_of_all(moves, book):
    table, rows, figures = moves.iloc[:110], 30, {}
    for first in range(len(table) - rows + 1):
        window = table.iloc[first : first + rows]
        risk = fs.Scenarios.from_history(window).risk(book, 0.9)
        loss = -fs.Scenarios.from_episode(window).pnl(book).iloc[0, -1]
        figures[first] = {"var": risk.var.iloc[0, 0], "es": risk.es.iloc[0, 0], "loss": loss}
    for measure in ("var", "es", "loss"):
        left = pd.DataFrame(figures).T
        found = views.worst_windows(table, book, rows, measure=measure, confidence=0.9, count=2)
        for _, window in found.iterrows():
            first = table.index.get_loc(window["start"])
            assert window["end"] == table.index[first + rows - 1]
            assert window[measure] == pytest.approx(left[measure].max())
            assert window[left.columns].tolist() == pytest.approx(left.loc[first].tolist())
            left = left[abs(left.index - first) >= rows]


def test_the_view_is_a_time_window_and_ignores_gaps_in_other_columns(moves):
    view = views.worst_window(moves.assign(c=np.nan), BOOKS[0])
    np.testing.assert_array_equal(view, views.time_window(moves.index, *view.attrs["windows"][0]))
    assert (view > 0).sum() == 250
    assert (views.worst_window(moves, BOOKS[0], 50, count=3) > 0).sum() == 150


def test_windows_that_do_not_fit(moves):
    with pytest.warns(fs.DataWarning, match="Beside the worst 1, no other"):
        assert len(views.worst_windows(moves, BOOKS[0], 500)) == 1
    with pytest.raises(fs.InputError, match="901 rows needs that many"):
        views.worst_window(moves, BOOKS[0], 901)


def test_the_worst_years_of_the_index_are_its_crises(history):
    found = views.worst_windows(fs.to_moves(history["SP500"]), fs.Portfolio({"SP500": 1}, kind="log"), count=2)
    assert sorted(found["end"].dt.year) in ([2008, 2020], [2009, 2020])
