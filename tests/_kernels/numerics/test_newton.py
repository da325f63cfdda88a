import numpy as np
import pytest
from scipy import optimize

from fastress._kernels.numerics import newton


@pytest.mark.parametrize(("size", "constraints", "equalities"), [(3, 1, 0), (6, 7, 1), (11, 17, 2)])
def test_the_step_is_scipy_s(size, constraints, equalities, random):
    problem, root = newton.new_quadratic(size, constraints), random.randn(size, 2 * size)
    problem.gradient[:], problem.hessian[:] = 5 * random.randn(size), root @ root.T
    problem.normals[:] = random.randn(constraints, size)
    problem.slack[equalities:] = (
        0.3 * random.rand(constraints - equalities) * (random.rand(constraints - equalities) > 0.2)
    )
    decrease = newton.solve_quadratic(problem, equalities, 0.0, 1.0)
    upper = np.where(np.arange(constraints) < equalities, 0.0, np.inf)
    bounds = [optimize.LinearConstraint(*row) for row in zip(problem.normals, -problem.slack, upper, strict=True)]
    expected = optimize.minimize(
        lambda x: problem.gradient @ x + 0.5 * x @ problem.hessian @ x, np.zeros(size), constraints=bounds, tol=1e-12
    )
    np.testing.assert_allclose(problem.step, expected.x, atol=1e-6)
    assert decrease == pytest.approx(-expected.fun)


def test_downward_curvature_asks_for_damping():
    problem = newton.new_quadratic(2, 1)
    problem.gradient[:], problem.hessian[:], problem.slack[:] = 1.0, np.diag([1.0, -1.0]), 1.0
    assert newton.solve_quadratic(problem, 0, 0.0, 1.0) == -1.0
    assert newton.solve_quadratic(problem, 0, 2.0, 1.0) == pytest.approx(0.5 / 3 + 0.5)
