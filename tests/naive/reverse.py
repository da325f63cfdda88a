"""Reverse stress tests of two-factor books, by looking at every point of ever finer grids."""

import numpy as np
import pandas as pd


def _best_on_grid(law, book, merit, reach):
    centre, scale = (
        (law.location, law.scale) if hasattr(law, "scale") else (law.mean, pd.Series(np.diag(law.shape) ** 0.5))
    )
    centre, half = centre.to_numpy(), reach * scale.to_numpy()
    for points in (301, 121, 121, 121, 121):
        steps = np.linspace(-1, 1, points)
        grid = pd.DataFrame(centre + half * np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2), columns=law.factors)
        merits = merit(-book.pnl(grid), law.logpdf(grid))
        centre, half = grid.iloc[np.argmax(merits)].to_numpy(), half / 5
    return centre, np.max(merits)


def densest(law, book, loss, reach=15):
    """The point and its log density."""
    return _best_on_grid(law, book, lambda losses, density: np.where(losses >= loss, density, -np.inf), reach)


def worst(law, book, logpdf, reach=15):
    """The point and its loss."""
    return _best_on_grid(law, book, lambda losses, density: np.where(density >= logpdf, losses, -np.inf), reach)
