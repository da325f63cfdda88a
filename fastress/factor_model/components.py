"""Principal components of a table with holes, and the core's moves from a cross-section of names.

Tables are (name, date), with zeros where `present` is false. No matrix has a row and a column for each name.
"""

import numpy as np
from scipy import linalg, sparse

from fastress._boundary.arrays import Bools, Floats
from fastress._kernels.numerics.random import normal_rows
from fastress._running.execution import report_progress
from fastress.errors import InputError
from fastress.factor_model.panel import CHUNK

_SPARE = 10  # A block of the Krylov space is this much wider than the components.
_EXACT_DEPTH, _ROUGH_DEPTH = 10, 4
_STAGE_GROWTH, _SWEEPS = 3, 2
_FEW_HOLES = 0.005


def _leading(table: Floats, count: int, depth: int) -> Floats:
    """The first right singular vectors (component, date), from `depth` steps of block Lanczos."""
    width = count + _SPARE
    if min(table.shape) <= width * depth:
        return linalg.svd(table, full_matrices=False, check_finite=False)[2][:count]
    basis, images, block = np.empty((0, table.shape[1])), [], normal_rows(0, width, table.shape[1])
    for _ in range(depth):
        for _ in range(2):  # Once leaves rounding errors, which a table of low rank magnifies.
            block = np.linalg.qr((block - block @ basis.T @ basis).T).Q.T
        basis, block = np.vstack([basis, block]), block @ table.T @ table
        images.append(block)
    return np.linalg.eigh(np.vstack(images) @ basis.T).eigenvectors[:, : -count - 1 : -1].T @ basis


def _edges(present: Bools) -> sparse.csr_array:
    """(name, date + 1): one where a run of moves starts and minus one after its end, so its running sum is `present`.

    A sum over a name's dates, or a date's names, then costs a term for each run and not for each cell.
    """
    return sparse.csr_array(np.diff(present.view(np.int8), axis=1, prepend=np.int8(0), append=np.int8(0))).astype(float)


def _squares(rows: Floats) -> Floats:
    return (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)


def _solved(products: Floats, ridge: Floats, right: Floats) -> Floats:
    return np.asarray(np.linalg.solve(products.reshape(-1, *ridge.shape) + ridge, right[..., None])[..., 0], float)


def _by_date(table: Floats, edges: sparse.csr_array, loadings: Floats, ridge: Floats) -> Floats:
    """scores[date, factor]: each date's regression on the loadings[name, factor] of the names that it has."""
    changes = np.zeros((edges.shape[1], ridge.size))
    for first in range(0, len(table), 4 * CHUNK):
        changes += edges[first : first + 4 * CHUNK].T @ _squares(loadings[first : first + 4 * CHUNK])
    return _solved(np.cumsum(changes[:-1], axis=0), ridge, (loadings.T @ table).T)


def _by_name(table: Floats, edges: sparse.csr_array, scores: Floats, ridge: Floats) -> tuple[Floats, float]:
    """loadings[name, factor]: each name's regression on the scores of its dates. Also the sum of squares explained."""
    later = np.cumsum(_squares(np.vstack([scores, np.zeros(len(ridge))]))[::-1], axis=0)[::-1].copy()
    right = table @ scores
    parts = (slice(first, first + CHUNK) for first in range(0, len(table), CHUNK))
    loadings = np.vstack([_solved(edges[part] @ later, ridge, right[part]) for part in parts])
    return loadings, float((loadings * right).sum())


def _whitened(scores: Floats) -> Floats:
    return np.linalg.qr(scores).Q * np.sqrt(len(scores))


def _alternated(table: Floats, edges: sparse.csr_array, scores: Floats, cells: int) -> tuple[Floats, Floats]:
    """Scores and loadings, by a few sweeps of least squares with the priors of probabilistic PCA.

    Run to the end, they would fit the dates before some names' listing with one meaning of a component and the dates
    after it with another, so that the betas of those names would say nothing of the earlier dates.
    """
    identity = np.eye(scores.shape[1])
    for _ in range(_SWEEPS):
        loadings, explained = _by_name(table, edges, _whitened(scores), len(identity) * identity)
        scores = _by_date(table, edges, loadings, max(1.0 - explained / cells, 1e-6) * identity)
    return scores, loadings


def _subtract(table: Floats, present: Bools, loadings: Floats, scores: Floats, out: Floats) -> None:
    for first in range(0, len(table), CHUNK):
        part = slice(first, first + CHUNK)
        np.subtract(table[part], loadings[part] @ scores.T, out=out[part], where=present[part])


def _in_stages(table: Floats, present: Bools, edges: sparse.csr_array, count: int) -> Floats:
    """A start from the strongest components first, and then the next ones of what those leave.

    In a table whose holes are zeros, a strong component times the pattern of the holes would pass for a weaker one.
    """
    rest, cells, scores = table.copy(), int(present.sum()), np.empty((table.shape[1], 0))
    while (known := scores.shape[1]) < count:
        start = _leading(rest, min(max(_STAGE_GROWTH * known, 1), count) - known, _ROUGH_DEPTH).T
        scores, loadings = _alternated(table, edges, np.hstack([scores, start]), cells)
        if scores.shape[1] < count:
            _subtract(table, present, loadings, scores, rest)
        report_progress("Finding principal components", scores.shape[1], count)
    return scores


def principal_components(table: Floats, present: Bools, count: int) -> Floats:
    """The moves (date, component) of the leading components of the names' correlations. `table` is overwritten.

    Each has a standard deviation of one, keeps its share of the names' mean moves, and rises when most names do.
    """
    counts = present.sum(axis=1)
    means = table.sum(axis=1) / counts
    np.subtract(table, means[:, None], out=table, where=present)
    spreads = np.sqrt(np.einsum("nd,nd->n", table, table) / counts)
    table /= spreads[:, None]
    edges = _edges(present)
    if counts.sum() < (1.0 - _FEW_HOLES) * table.size:
        scores = _in_stages(table, present, edges, count)
    else:
        scores = _alternated(table, edges, _leading(table, count, _EXACT_DEPTH).T, int(counts.sum()))[0]
    loadings, explained = _by_name(table, edges, _whitened(scores), count * np.eye(count))
    strengths, rotation = (part[..., ::-1] for part in np.linalg.eigh(loadings.T @ loadings))
    if (rank := int((strengths > 1e-10 * strengths[0]).sum())) < count:
        raise InputError(f"The moves have only {rank} independent components. Ask for core={rank} or fewer.")
    loadings = loadings @ rotation
    np.add(table, (means / spreads)[:, None], out=table, where=present)
    noise = max(1.0 - explained / counts.sum(), 1e-6) * np.eye(count)
    scores = _by_date(table, edges, loadings * np.where(loadings.sum(axis=0) < 0.0, -1.0, 1.0), noise)
    return np.ascontiguousarray(scores / scores.std(axis=0, ddof=1))


def remove_core(table: Floats, present: Bools, core: Floats) -> None:
    """Leave in `table` what a regression of each name on core[date, factor] does not explain."""
    scores = _whitened(core)
    loadings = _by_name(table, _edges(present), scores, 1e-9 * np.eye(core.shape[1]))[0]
    _subtract(table, present, loadings, scores, table)


def cross_sections(values: Floats, betas: Floats, volatility: Floats) -> Floats:
    """The core's moves (date, factor) that best explain each date's values[name, date], by weighted least squares."""
    typical = np.median(volatility[volatility > 0.0]) if volatility.any() else 1.0
    weights = 1.0 / np.maximum(volatility, 0.1 * typical)[:, None]
    present, loadings = ~np.isnan(values), betas * weights
    ridge = np.diag(1e-7 * np.square(loadings).sum(axis=0) + 1e-300)  # A factor that no name shows stays at zero.
    return _by_date(np.where(present, values * weights, 0.0), _edges(present), loadings, ridge)
