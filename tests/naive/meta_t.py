import numpy as np
from scipy import optimize, stats


def logpdf(law, points):
    """Through SciPy's CDFs, taken in the lower tail on both sides."""
    x, df = (np.asarray(points) - law.location.to_numpy()) / law.scale.to_numpy(), law.marginal_df.to_numpy()
    y = -np.sign(x) * stats.t.ppf(stats.t.cdf(-np.abs(x), df), law.copula_df)
    joint = stats.multivariate_t.logpdf(y, shape=law.correlation.to_numpy(), df=law.copula_df)
    return joint + np.sum(stats.t.logpdf(x, df) - stats.t.logpdf(y, law.copula_df) - np.log(law.scale.to_numpy()), -1)


def best_logpdf(law, exposures, loss, random, starts):
    """The best of SLSQP from random points that lose enough."""
    found, constraint = [], optimize.LinearConstraint(-exposures, loss, np.inf)
    for _ in range(starts):
        start = 3 * law.scale.to_numpy() * random.standard_t(3, len(exposures))
        start -= exposures * (loss + exposures @ start) / (exposures @ exposures)
        result = optimize.minimize(lambda x: -logpdf(law, x), start, method="SLSQP", constraints=constraint)
        found += [-result.fun] if -exposures @ result.x >= loss - 1e-9 else []
    return max(found)
