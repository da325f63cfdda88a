"""The factor model, one number at a time, and synthetic markets for it."""

import numpy as np
import pandas as pd
from scipy import stats

from tests.naive.random import WORD, philox

CELLS = 4096


def law(df):
    """The mean of each equally likely cell of a Student-t, scaled to a variance of one."""
    edges = stats.t.ppf(np.arange(1, CELLS) / CELLS, df)
    below = np.pad(-(df + edges**2) / (df - 1) * stats.t.pdf(edges, df), 1)
    return np.diff(below) / np.diff(below).std()


def cell(seed, path, name, step):
    a, b, c, d = philox((path & WORD, path >> 32, name, 0x20000 + step // 10), (seed & WORD, seed >> 32))
    return ((a << 32 | b, c << 32 | d)[step % 10 // 5] >> 12 * (step % 5)) % CELLS


def expand(model, core, seed, path):
    """moves[step, name] of one path, from core[step, factor]."""
    moves, laws = core @ model.betas.to_numpy().T, {df: law(df) for df in set(model.specific_df)}
    for step, move in enumerate(core):
        turbulence = move @ np.linalg.solve(model.core_covariance, move) / len(move)
        scale = min(np.sqrt(1 - model.coupling + model.coupling * turbulence), model.largest_scale)
        for name, (volatility, df) in enumerate(zip(model.specific_volatility, model.specific_df, strict=True)):
            moves[step, name] += volatility * scale * laws[df][cell(seed, path, name, step)]
    return moves


def regress(moves, core, weights):
    """Betas, specific volatility and R-squared of one name, on the dates that it has."""
    used = ~np.isnan(moves) & (weights > 0)
    y, x, w = moves[used], np.column_stack([np.ones(used.sum()), core[used]]), weights[used] / weights[used].sum()
    solution = np.linalg.lstsq(x * np.sqrt(w)[:, None], y * np.sqrt(w), rcond=None)[0]
    unexplained = w @ (y - x @ solution) ** 2
    volatility = np.sqrt(unexplained / (1 - x.shape[1] * (w @ w)))
    return solution[1:], volatility, 1 - unexplained / (w @ (y - w @ y) ** 2)


def market(names=40, dates=800, factors=2, seed=1, df=5.0, coupling=0.0):
    """Synthetic moves, with the core and the betas that made them. Every specific volatility is 1%."""
    random, index = np.random.RandomState(seed), pd.bdate_range("2018-01-01", periods=dates)
    core = random.standard_normal((dates, factors)) * np.sqrt(6 / random.chisquare(8, (dates, 1)))
    betas = 0.5 * random.standard_normal((names, factors)) + np.eye(factors)[0]
    scales = np.sqrt(1 - coupling + coupling * (core**2).mean(axis=1, keepdims=True))
    moves = core @ betas.T + scales * random.standard_t(df, (dates, names)) * np.sqrt(1 - 2 / df)
    labels, columns = [f"S{name}" for name in range(names)], [f"f{factor}" for factor in range(factors)]
    tables = (0.01 * moves, index, labels), (0.01 * core, index, columns), (betas, labels, columns)
    return tuple(pd.DataFrame(*table) for table in tables)
