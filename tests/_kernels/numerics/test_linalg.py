import numpy as np
import pytest
from scipy import optimize

from fastress._kernels.numerics import linalg, newton


@pytest.mark.parametrize("rows", [1, 5, 12, 17, 40])
def test_multiply_matches_numpy_in_place_too(rows, random):
    matrix, source, target = random.randn(rows, 9), random.randn(9, 64), np.empty((rows, 64))
    linalg.multiply(matrix, source, target, 64, False)
    np.testing.assert_allclose(target, matrix @ source, atol=1e-13)
    lower, draws = np.tril(random.randn(rows, rows)), random.randn(rows, 64)
    expected = lower @ draws
    linalg.multiply(lower, draws, draws, 64, True)
    np.testing.assert_allclose(draws, expected, atol=1e-13)


@pytest.mark.parametrize("rank", [6, 3])
def test_cholesky_factorises_singular_matrices_too(rank, random):
    root = random.randn(6, rank)
    factor = (root @ root.T)[None].copy()
    linalg.factorise.launch(1, factor, cost=0.0)
    np.testing.assert_allclose(factor[0] @ factor[0].T, root @ root.T, atol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_constrained_newton_step_matches_slsqp(seed):
    random, problem = np.random.RandomState(seed), newton.new_quadratic(5, 4)
    root = random.randn(5, 8)
    problem.gradient[:], problem.hessian[:] = 5 * random.randn(5), root @ root.T
    problem.normals[:], problem.slack[:] = random.randn(4, 5), [0.0, 0.0, 0.1, 1.0]
    decrease = newton.solve_quadratic(problem, 0, 0.0, 1.0)
    best = optimize.minimize(
        lambda step: problem.gradient @ step + 0.5 * step @ problem.hessian @ step,
        np.zeros(5),
        constraints=optimize.LinearConstraint(problem.normals, -problem.slack),
        method="SLSQP",
        tol=1e-14,
    )
    np.testing.assert_allclose(problem.step, best.x, atol=1e-5)
    assert decrease == pytest.approx(-best.fun, abs=1e-8)
