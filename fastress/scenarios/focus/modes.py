"""The ways in which a portfolio loses, as modes of a mixture over the drivers, fitted by weighted EM."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.scores import quantile_terms
from fastress._kernels.risk.tilting import Tilt
from fastress.risk.drivers import Channels

PLAIN_SHARE = 0.1
_RARE_JUMP = -2.5
_LEAST_SHARE, _WIDEST = 0.01, 2.5
_ITERATIONS, _MOST_DIRECTIONS = 4, 3


class Elite(NamedTuple):
    """The drivers of the paths that lose most, with weights that sum to one."""

    once: Floats  # (path, channel)
    by_step: Floats  # (path, step, channel)
    weights: Floats

    @property
    def effective(self) -> float:
        return float(1.0 / np.square(self.weights).sum())


@dataclass(frozen=True, eq=False)
class Modes:
    """Arrays have a first axis over modes. Every step has `mean`, and one of them, the big step, `jump` as well.

    A normal tail comes from many small moves and a fat one from a single large move. Together these cover both.
    """

    share: Floats
    big_step: Floats  # (mode, step): probabilities
    once_mean: Floats  # (mode, channel), as are the rest
    mean: Floats
    jump: Floats
    scale: Floats

    def taking(self, chosen: np.ndarray) -> "Modes":
        return Modes(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def as_tilt(self, plain_share: float = PLAIN_SHARE) -> Tilt:
        (modes, steps), once, channels = self.big_step.shape, self.once_mean.shape[1], self.mean.shape[1]
        shares = np.append(plain_share, (1.0 - plain_share) * self.share / (self.share.sum() or 1.0))
        mean, jump = self.mean / self.scale, self.jump / self.scale
        squared = (self.once_mean**2).sum(axis=1) + ((steps - 1) * mean**2 + (mean + jump) ** 2).sum(axis=1)
        inverse = np.where(squared > 1e-4, np.maximum(squared, 1e-4) ** -0.5, 0.0)
        constant = np.log(shares[1:]) - (steps * np.log(self.scale) + 0.5 * jump**2).sum(axis=1)

        def after_plain(rows: Floats, plain: float) -> Floats:
            return np.concatenate([np.full((1, rows.shape[1]), plain), rows])

        def by_driver(first: Floats | float, each_step: Floats, plain: float) -> Floats:
            return after_plain(np.hstack([np.broadcast_to(first, (modes, once)), np.tile(each_step, steps)]), plain)

        return Tilt(
            np.append(0.0, np.cumsum(shares) / shares.sum()),
            after_plain(np.cumsum(self.big_step, axis=1), 1.0),
            by_driver(self.once_mean, mean, 0.0),
            by_driver(0.0, jump, 0.0),
            by_driver(1.0, self.scale, 1.0),
            np.append(np.zeros(once, np.int64), np.repeat(np.arange(steps, dtype=np.int64), channels)),
            after_plain(np.repeat(inverse[:, None], steps, axis=1), 0.0),
            after_plain(constant[:, None] + np.log(self.big_step), 0.0),
            quantile_terms(),
        )


def _with_rare_modes(once: Floats, means: Floats, jumps: Floats, channels: Channels, steps: int) -> Modes:
    """These modes, and for each rare choice one in which it comes on some step and one in which it comes again."""
    rare, given = np.eye(channels.rare, channels.per_step), len(means)
    others = np.where(rare.any(axis=0), 0.0, means[0])
    means = np.vstack([means, np.tile(others, (2 * channels.rare, 1))])
    jumps = np.vstack([jumps, _RARE_JUMP * rare, _RARE_JUMP * rare])
    scales, count = np.vstack([np.ones((given + channels.rare, channels.per_step)), 1.0 + 0.8 * rare]), len(means)
    return Modes(
        np.full(count, 1 / count), np.full((count, steps), 1 / steps), np.tile(once, (count, 1)), means, jumps, scales
    )


def exploring(channels: Channels, steps: int) -> Modes:
    """Before anything is known: a stressed start and the rare choices, so that the pilot meets them."""
    still = np.zeros((1, channels.per_step))
    return _with_rare_modes(np.full(channels.once, -1.0), still, still, channels, steps)


def first_guess(elite: Elite, channels: Channels) -> Modes:
    """More modes than are needed: the mean, each rare choice, and both ends of each axis along which paths spread."""
    steps = elite.by_step.shape[1]
    totals = elite.by_step.sum(axis=1) / np.sqrt(steps)
    mean = elite.weights @ totals
    spreads, axes = np.linalg.eigh((totals - mean).T * elite.weights @ (totals - mean))
    wide = spreads > 1.3 * (1.0 + np.sqrt(len(mean) / elite.effective)) ** 2  # More than sampling alone would give.
    offsets = (axes * np.sqrt(np.maximum(spreads - 1.0, 0.0)))[:, wide].T[-_MOST_DIRECTIONS:]
    centres = mean + np.vstack([0.0 * mean, offsets, -offsets])
    means, jumps = 0.7 * centres / np.sqrt(steps), centres * (0.7 if steps > 1 else 0.3)
    return _with_rare_modes(elite.weights @ elite.once, means, jumps, channels, steps)


def _responsibilities(modes: Modes, elite: Elite, totals: Floats, squares: Floats) -> Floats:
    """(path, step, mode): each path's weight, shared among the modes and their big steps."""
    steps, precision = elite.by_step.shape[1], modes.scale**-2.0
    constant = steps * (0.5 * modes.mean**2 * precision + np.log(modes.scale))
    constant += (modes.mean + 0.5 * modes.jump) * modes.jump * precision
    by_mode = elite.once @ modes.once_mean.T + totals @ (modes.mean * precision).T - 0.5 * squares @ precision.T
    by_mode += np.log(modes.share) - constant.sum(axis=1) - 0.5 * (modes.once_mean**2).sum(axis=1)
    logs = (elite.by_step.reshape(-1, totals.shape[1]) @ (modes.jump * precision).T).reshape(len(totals), steps, -1)
    logs += by_mode[:, None] + np.log(modes.big_step).T
    flat = logs.reshape(len(logs), -1)
    flat = np.exp(flat - flat.max(axis=1, keepdims=True))
    return (flat * (elite.weights / flat.sum(axis=1))[:, None]).reshape(logs.shape)


def _shrunk(means: Floats, noise: Floats, rare: int) -> Floats:
    """By James and Stein's rule on the plain channels: in many dimensions, noise in a shift costs exponentially."""
    plain = means[:, rare:]
    plain *= np.maximum(1.0 - plain.shape[1] * noise / ((plain**2).sum(axis=1) + 1e-300), 0.0)[:, None]
    return means


def _scales(variance: Floats, shift_squares: Floats, counts: Floats, steps: int, rare: int) -> Floats:
    """Never narrower than the law itself, or the far tail would be left to the few plain paths.

    The elite is thin along its shift, which is made up for. Then the plain variances are shrunk towards their mean.
    """
    variance = variance + shift_squares / (1.0 + steps * shift_squares.sum(axis=1, keepdims=True))
    common = variance[:, rare:].sum(axis=1, keepdims=True) / max(variance.shape[1] - rare, 1)
    deviations = _shrunk(variance - common, 3.0 / counts, rare)
    return np.sqrt(np.clip(common + deviations, 1.0, _WIDEST**2))


def _maximised(shares: Floats, elite: Elite, totals: Floats, squares: Floats, rare: int) -> Modes:
    steps, by_mode = elite.by_step.shape[1], shares.sum(axis=1)
    share = by_mode.sum(axis=0) + 1e-300
    counts, averaging = share * elite.effective + 1e-9, (by_mode / share).T
    big = shares.reshape(-1, len(share)).T @ elite.by_step.reshape(-1, totals.shape[1]) / share[:, None]
    mean = (averaging @ totals - big) / (steps - 1) if steps > 1 else big
    variance = (averaging @ squares - (steps - 1) * mean**2 - big**2) / steps
    scale = _scales(variance, ((steps - 1) * mean**2 + big**2) / steps, steps * counts, steps, rare)
    jump = _shrunk(big - mean, 1.0 / counts, rare)
    big_step = shares.sum(axis=0).T * elite.effective + 5.0
    mean = _shrunk(mean, 1.0 / (counts * max(steps - 1, 1)), rare)
    return Modes(share, big_step / big_step.sum(axis=1, keepdims=True), averaging @ elite.once, mean, jump, scale)


def _distinct(modes: Modes, effective: float) -> Modes:
    """Without modes that are next to empty, and with those joined that only noise tells apart."""
    steps, share = modes.big_step.shape[1], modes.share.copy()
    centres = np.hstack([modes.once_mean, np.sqrt(steps - 1.0) * modes.mean, modes.mean + modes.jump])
    centres = np.hstack([centres, np.sqrt(2.0 * steps) * np.log(modes.scale)])
    kept: list[int] = []
    for mode in np.argsort(-share, kind="stable"):
        near = 1.0 + centres.shape[1] / (effective * share[mode] + 1e-9)
        twins = [other for other in kept if np.square(centres[mode] - centres[other]).sum() < near]
        if twins:
            share[twins[0]] += share[mode]
        elif share[mode] >= _LEAST_SHARE or not kept:
            kept.append(mode)
    return Modes(share, modes.big_step, modes.once_mean, modes.mean, modes.jump, modes.scale).taking(np.array(kept))


def refitted(modes: Modes, elite: Elite, channels: Channels) -> Modes:
    """A few steps of EM towards the mixture that is nearest, in cross-entropy, to the elite's own law."""
    totals, squares = elite.by_step.sum(axis=1), np.square(elite.by_step).sum(axis=1)
    for iteration in range(_ITERATIONS):
        modes = _maximised(_responsibilities(modes, elite, totals, squares), elite, totals, squares, channels.rare)
        if iteration == _ITERATIONS - 2:
            modes = _distinct(modes, elite.effective)
    return modes
