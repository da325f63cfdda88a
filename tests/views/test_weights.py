import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastress as fs
from fastress import views


def test_windows_and_conditions(moves):
    year = views.time_window(moves.index, 2019, 2019)
    np.testing.assert_allclose(year, (moves.index.year == 2019) / 261)
    assert year.attrs["effective_scenarios"] == pytest.approx(261)
    both = views.combine([year, views.condition(moves["a"] > 0)])
    np.testing.assert_allclose(both, views.condition((moves["a"] > 0) & (moves.index.year == 2019)))


def test_decay_kernel_and_their_average(moves):
    recent, near = views.decay(moves.index, 50), views.kernel(moves, {"b": 1.0}, bandwidth=0.5)
    assert recent.iloc[-51] == pytest.approx(recent.iloc[-1] / 2)
    density = stats.norm.pdf(moves["b"], 1.0, 0.5)
    np.testing.assert_allclose(near, density / density.sum(), atol=1e-15)
    np.testing.assert_allclose(views.combine([recent, near[::-1]], weights=[3, 1]), 0.75 * recent + 0.25 * near)


def test_few_scenarios_warn_and_none_are_an_error(moves):
    with pytest.warns(fs.FewScenariosWarning, match="5.0 effective"):
        views.time_window(moves.index, "2019-03-04", "2019-03-08")
    with pytest.raises(fs.InputError, match="the data run from 2018-01-01"):
        views.time_window(moves.index, "2008", "2009")
    with pytest.raises(fs.InputError, match="none of the 900"):
        views.condition(moves["a"] > 99)
    with pytest.raises(fs.InputError, match="true or false"):
        views.condition(moves["a"])


def test_probabilities_align_by_label(moves, book):
    weights = views.decay(moves.index, 200)
    in_order, shuffled = (
        fs.Scenarios.from_history(moves, probabilities=p).risk(book).es for p in (weights, weights[::-1])
    )
    pd.testing.assert_frame_equal(in_order, shuffled)
    with pytest.raises(fs.InputError, match="2018-01-01 not found"):
        fs.Scenarios.from_history(moves, probabilities=weights[1:])
