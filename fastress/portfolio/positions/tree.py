"""The tree that a book's reporting levels form."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import as_names, label_text, listing, suggestion
from fastress.errors import InputError
from fastress.portfolio.positions.cells import reporting_levels

ALL, BLANK = "(all)", "(none)"
POSITION = "position"  # As a level, unless a column has that name: the labels of the table's rows.


@dataclass(frozen=True, eq=False)
class Tree:
    """Node 0 is the whole book, and each node is followed by those under it."""

    labels: pd.Index
    depths: Ints
    parents: Ints
    leaves: Ints  # The node of each position.

    def totals(self, by_position: Floats) -> Floats:
        totals = np.bincount(self.leaves, by_position, len(self.parents)).astype(float)
        for depth in range(self.depths.max(), 0, -1):
            totals += np.bincount(self.parents, np.where(self.depths == depth, totals, 0.0), len(totals))
        return totals


def _level(table: pd.DataFrame, name: Hashable) -> tuple[Ints, pd.Index]:
    """Codes from 1, in the order of first appearance, and the label of each code."""
    if name not in table.columns and name not in (POSITION, table.index.name or POSITION):
        hint = suggestion(name, [*reporting_levels(table), POSITION])
        raise InputError(f"by: the positions have no column {label_text(name)}. {hint}")
    if name not in table.columns and not table.index.is_unique:
        repeated = listing(table.index[table.index.duplicated()].unique(), 3)
        raise InputError(f"by: several positions have the label {repeated}. Give each its own, as by reset_index().")
    cells = pd.Series(table[name] if name in table.columns else table.index.to_flat_index()).astype(object)
    codes, names = pd.factorize(cells.where(cells.notna() & (cells != ""), BLANK))
    if ALL in names:
        raise InputError(f"The level {label_text(name)} has the name {ALL!r}, which stands for totals. Rename it.")
    return codes + 1, pd.Index([ALL, *names], dtype=object, name=name, tupleize_cols=False)


def tree_of(table: pd.DataFrame, by: Any) -> Tree:
    """`by` names the levels from the top. By default they are the table's reporting levels, or else its rows."""
    names = (reporting_levels(table) or [POSITION]) if by is None else as_names(by)
    if not names or len(set(names)) < len(names):
        raise InputError(f"by names one or more columns of the positions, each once, not [{listing(names)}].")
    codes, labels = zip(*(_level(table, name) for name in names), strict=True)
    # A position's node at each depth is its codes down to there, and then zeros. Sorted, these are in the tree's order.
    kept = np.arange(len(names)) < np.arange(len(names) + 1)[:, None, None]
    nodes, lineage = np.unique((np.column_stack(codes) * kept).reshape(-1, len(names)), axis=0, return_inverse=True)
    lineage, parents = lineage.reshape(len(names) + 1, -1).astype(np.int64), np.zeros(len(nodes), np.int64)
    parents[lineage[1:]] = lineage[:-1]
    index = pd.MultiIndex(labels, list(nodes.T), names=names) if len(names) > 1 else labels[0][nodes[:, 0]]
    return Tree(index, (nodes > 0).sum(axis=1), parents, lineage[-1])
