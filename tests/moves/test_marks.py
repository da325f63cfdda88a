import io

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress._boundary.inputs import as_gappy_table
from fastress.moves.sample import sample_of
from fastress.moves.zeros import warn_of_zeros

KINDS = {"a": "log", "b": "simple", "c": "difference"}


def told(table):
    values, _, factors = as_gappy_table(table, "The moves")
    sample = sample_of(table, values, factors)
    return {} if sample.kind is None else sample.kind.to_dict()


@pytest.fixture(scope="module")
def marked(moves):
    return fs.to_moves(100 * np.exp(moves.cumsum() / 100), KINDS, percent=True)


def test_moves_remember_their_kind_through_slices_and_new_names(marked):
    assert sample_of(marked, marked.to_numpy(), marked.columns).percent
    assert told(marked) == told(marked["2019-03":"2019-03"]) == told(marked.iloc[:1]) == KINDS
    assert told(marked["b"]) == {"b": "simple"}
    assert told(marked.rename(columns={"a": "c", "c": "a"})) == {"c": "log", "b": "simple", "a": "difference"}


@pytest.mark.parametrize("change", [lambda m: m / 100, lambda m: 2 * m, np.negative, np.expm1, lambda m: m - m.mean()])
def test_changed_moves_have_no_kind(marked, change):
    assert told(change(marked)) == {}
    assert told(marked.assign(a=change(marked["a"]), new=1.5)) == {"b": "simple", "c": "difference"}


def test_the_mark_is_text_that_parquet_keeps(marked):
    pytest.importorskip("pyarrow")
    assert told(pd.read_parquet(io.BytesIO(marked.to_parquet()))) == KINDS


def test_the_mark_of_a_wide_table_is_small_and_never_wrong(random):
    wide = fs.to_moves(np.exp(0.01 * random.randn(60, 20_000).cumsum(axis=0)), "simple")
    assert sum(map(len, wide.attrs.values())) < 200_000
    assert set(told(wide).values()) == {"simple"}
    assert len(told(wide)) > 10_000
    assert told(100 * wide) == {}


def test_many_zeros_are_named_with_their_share(moves):
    stale = moves.assign(b=moves["b"].where(np.arange(900) % 5 < 3, 0.0))
    with pytest.warns(fs.DataWarning, match=r"zero: 40% for 'b'\."):
        assert warn_of_zeros(stale.to_numpy(), stale.columns)
    assert not warn_of_zeros(moves.round(1).to_numpy(), moves.columns)
