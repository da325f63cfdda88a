"""The tables that fold: a book's tree down the side, and the cases across."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastress.batch.outcome import Outcome, Run
from fastress.batch.wording import number_texts, percent
from fastress.portfolio.book import require_positions
from fastress.portfolio.positions.tree import Tree, tree_of

_MOST_NODES = 2000
_MOST_OPEN = 40  # Rows that show before anything is unfolded.


@dataclass
class Node:
    name: str
    depth: int
    cells: list[str]
    is_open: bool
    children: list["Node"] = field(default_factory=list)


class Folding(NamedTuple):
    title: str
    note: str
    levels: str
    header: list[str]
    root: Node
    cut: bool


def _nodes(tree: Tree, columns: list[list[str]]) -> tuple[Node, bool]:
    """The root, and whether the deepest levels were left out."""
    down_to = np.cumsum(np.bincount(tree.depths))
    deepest, unfolded = (max(1, int((down_to <= most).sum()) - 1) for most in (_MOST_NODES, _MOST_OPEN))
    names = [tree.labels.get_level_values(level) for level in range(tree.labels.nlevels)]
    nodes: dict[int, Node] = {}
    for row in np.flatnonzero(tree.depths <= deepest)[:_MOST_NODES].tolist():
        depth = int(tree.depths[row])
        name = str(names[depth - 1][row]) if depth else "Whole book"
        nodes[row] = Node(name, depth, [column[row] for column in columns], depth < unfolded)
        if depth:
            nodes[int(tree.parents[row])].children.append(nodes[row])
    return nodes[0], len(nodes) < len(tree.depths)


def _folding(title: str, note: str, tree: Tree, values: np.ndarray, figures: dict[str, pd.Series]) -> Folding:
    # The cases share their decimals, which one absurd figure must not decide.
    largest = float(np.median([column.abs().max() for column in figures.values()]))
    columns = [number_texts(values.tolist()), *(number_texts(one.tolist(), largest) for one in figures.values())]
    return Folding(title, note, " / ".join(map(str, tree.labels.names)), ["Value", *figures], *_nodes(tree, columns))


def _at_confidence(outcome: Outcome) -> str:
    level = outcome.facts.get("explained_confidence")
    return outcome.name if level is None else f"{outcome.name} ({percent(level)})"


def foldings(run: Run) -> list[Folding]:
    if run.held is None or not run.held.by:
        return []
    held = require_positions(run.held.main, "by")
    tree = tree_of(held.table, run.held.by)
    losses = {one.name: one.tables["loss_by_level"]["loss"] for one in run.outcomes if "loss_by_level" in one.tables}
    risks = {_at_confidence(one): one.tables["breakdown"] for one in run.outcomes if "breakdown" in one.tables}
    tables = [
        ("Losses by level", "A gain is negative. A path is taken at the whole book's worst date.", losses),
        (
            "ES by level",
            "Each row is measured on its own, so the rows do not add up.",
            {name: table["es"] for name, table in risks.items()},
        ),
        (
            "Contributions to ES by level",
            "Each row's mean loss in the whole book's tail. They add up, and a hedge is negative.",
            {name: table["es_contribution"] for name, table in risks.items()},
        ),
    ]
    return [_folding(title, note, tree, tree.totals(held.values), found) for title, note, found in tables if found]
