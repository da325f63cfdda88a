import numpy as np
import pytest
from scipy import special

from fastress._kernels.numerics import curves, student
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.student import TO_NORMAL, TO_STUDENT, maps_for

SIZES = np.concatenate([[0.0, 1e-300, 1e-9], np.linspace(0.001, 9, 40 * LANES - 3), np.geomspace(9, 1e3, 8 * LANES)])


def followed(scores, df, marginal_df):
    copula, margin, uniform = maps_for(TO_NORMAL, df), maps_for(TO_STUDENT, marginal_df or 5.0), marginal_df is None
    table, values = curves.tables_for(uniform, copula[None], margin[None, None])[0, 0], scores.copy()
    for row in values.reshape(-1, LANES):
        curves.follow(row, table, uniform, copula, margin, np.empty((2, LANES)))
    return values, table


@pytest.mark.parametrize("marginal_df", [1.0, 2.05, 7.0, 500.0, np.inf])
@pytest.mark.parametrize("df", [1.0, 4.0, 30.0, np.inf])
def test_a_table_is_within_1e_10_of_the_maps_everywhere(df, marginal_df):
    scores = np.minimum(SIZES, 20.0 if df > 9 else np.inf) * np.resize([1, -1], len(SIZES))
    expected = scores.copy()
    student.to_normal(expected, maps_for(TO_NORMAL, df))
    student.to_student(expected, maps_for(TO_STUDENT, marginal_df))
    values, table = followed(scores, df, marginal_df)
    np.testing.assert_allclose(values, expected, rtol=1e-10, atol=1e-200)
    assert np.isfinite(table[:24]).all()  # The common values do come from the table.


@pytest.mark.parametrize("df", [1.0, 4.0, 30.0, np.inf])
def test_uniforms_match_scipy_and_stay_inside(df):
    scores = np.minimum(np.concatenate([SIZES, SIZES]), 30.0 if df > 9 else np.inf) * np.repeat([-1, 1], len(SIZES))
    values = followed(scores, df, None)[0]
    np.testing.assert_allclose(values, special.stdtr(df, scores) if df < np.inf else special.ndtr(scores), rtol=5e-9)
    assert 0.0 < values.min() < values.max() < 1.0
