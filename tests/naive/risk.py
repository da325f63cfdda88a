import numpy as np


def var_and_es(losses, weights, confidence):
    """By a full sort, straight from the definitions."""
    order = np.argsort(losses)
    losses, weights = losses[order], weights[order] / weights.sum()
    var = losses[np.argmax(np.cumsum(weights) >= confidence - 1e-13)]
    beyond = losses > var
    return var, (weights[beyond] @ losses[beyond] + var * (1 - confidence - weights[beyond].sum())) / (1 - confidence)


def pnl(cube, exposures, kinds, gamma=None, unit=1.0):
    """(path, step), from cube[path, step, factor]."""
    rules = {
        "difference": lambda x: np.cumsum(x, axis=1),
        "log": lambda x: np.expm1(np.cumsum(unit * x, axis=1)) / unit,
        "simple": lambda x: (np.cumprod(1 + unit * x, axis=1) - 1) / unit,
    }
    values = np.stack([rules[kind](cube[..., column]) for column, kind in enumerate(kinds)], axis=-1)
    return values @ exposures + (0 if gamma is None else 0.5 * np.einsum("psi,ij,psj->ps", values, gamma, values))
