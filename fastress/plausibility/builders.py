"""Scenario sets from principal components, and spread portfolios."""

from collections.abc import Hashable, Sequence
from itertools import combinations, product
from typing import Literal

import numpy as np
import pandas as pd

from fastress._boundary.inputs import (
    Table,
    Vector,
    as_moves,
    as_names,
    as_series,
    label_text,
    listing,
    locate,
    number,
    one_of,
    whole_number,
)
from fastress._running.blas import serial_blas
from fastress.distributions.covariance import observation_weights, weighted_moments
from fastress.errors import InputError
from fastress.risk.explain import Groups, group_members


@serial_blas()
def pca_scenarios(
    moves: Table,
    groups: Groups | None = None,
    *,
    components: int = 3,
    deviations: float = 3.0,
    mixed_signs: Sequence[int] = (),
) -> pd.DataFrame:
    """Scenarios that move every curve along its own n-th principal component, up and down.

    A component counts as up where its last factor rises. Rows are named by sign and component: "(+2, -2)".

    Parameters
    ----------
    moves
        A row per step and a column per factor. The result has a row per scenario, in the same units.
    groups
        The curves, as {curve: [factors]}, each in order of maturity. By default all factors are one curve.
    components, deviations
        How many components, and how many of their standard deviations.
    mixed_signs
        The components, counted from 1, for which curves also move against each other, in all combinations.

    Examples
    --------
    >>> moves = pd.DataFrame({"2Y": [-1.0, 0.0, 1.0], "10Y": [-2.0, 0.0, 2.0]})
    >>> fs.pca_scenarios(moves, components=1).round(6).to_dict("index")
    {'(+1)': {'2Y': 3.0, '10Y': 6.0}, '(-1)': {'2Y': -3.0, '10Y': -6.0}}
    """
    values, rows, factors = as_moves(moves)
    curves = {"the moves": list(factors)} if groups is None else group_members(groups)
    components, size = whole_number(components, "components"), number(deviations, "deviations", 0.0)
    mixed = {whole_number(component, "mixed_signs") for component in as_names(mixed_signs)}
    if max(mixed, default=0) > components or (mixed and len(curves) > 12):
        raise InputError(f"mixed_signs takes components from 1 to {components}, and at most 12 curves.")
    axes, columns = [], [locate(members, factors, "The groups", "the moves") for members in curves.values()]
    for name, own in zip(curves, columns, strict=True):
        if components > len(own):
            raise InputError(f"{label_text(name)} has {len(own)} factors, too few for {components} components.")
        variances, vectors = np.linalg.eigh(weighted_moments(values[:, own], observation_weights(rows, None), None)[1])
        signs = np.where(vectors[-1] < 0.0, -1.0, 1.0)
        axes.append((vectors * signs * size * np.sqrt(np.maximum(variances, 0.0))).T[::-1])
    together = [(component, (sign,) * len(curves)) for component in range(1, components + 1) for sign in (1, -1)]
    apart = [(n, signs) for n in sorted(mixed) for signs in product((1, -1), repeat=len(curves)) if len(set(signs)) > 1]
    table = {
        f"({', '.join(f'{sign * n:+d}' for sign in signs)})": np.concatenate(
            [sign * axis[n - 1] for sign, axis in zip(signs, axes, strict=True)]
        )
        for n, signs in together + apart
    }
    return pd.DataFrame(table, index=factors[np.concatenate(columns)]).T.rename_axis("scenario")


def spread_portfolios(
    durations: Vector, *, weights: Literal["equal", "duration_neutral", "both"] = "both"
) -> pd.DataFrame:
    """Long one bond and short another, for every ordered pair: a row of exposures to the yields for each.

    Parameters
    ----------
    durations
        By yield factor: two or more, all positive. A bond's P&L is minus its duration times its yield's move.
    weights
        "equal" holds one of each bond; "duration_neutral" sizes the short leg to the long one's duration. With "both",
        twelve yields give 264 rows.

    Examples
    --------
    >>> fs.spread_portfolios({"2Y": 1.9, "10Y": 8.5}, weights="equal").loc["2Y - 10Y (equal)"].to_dict()
    {'2Y': -1.9, '10Y': 8.5}
    """
    bonds = as_series(durations, "The durations")
    if len(bonds) < 2 or (bonds <= 0.0).any():
        raise InputError(
            f"Spreads need two or more positive durations; check {listing(bonds.index[bonds <= 0.0]) or 'them'}."
        )
    styles: list[Hashable] = ["equal", "duration_neutral"]
    styles = styles if one_of(weights, ("equal", "duration_neutral", "both"), "weights") == "both" else [weights]
    table = {}
    for style, pair, way in product(styles, combinations(range(len(bonds)), 2), (1, -1)):
        long, short = pair[::way]
        row = table[f"{bonds.index[long]} - {bonds.index[short]} ({style})"] = np.zeros(len(bonds))
        row[long], row[short] = -bonds.iloc[long], bonds.iloc[short if style == "equal" else long]
    return pd.DataFrame(table, index=bonds.index).T.rename_axis("portfolio")
