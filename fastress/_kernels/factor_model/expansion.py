"""From the core's moves f to those of all names, and on to the losses of linear books.

    move[name] = betas[name] . f + volatility[name] * scale(f) * z,    held within the name's limits
    scale(f)^2 = min(1 - coupling + coupling * |whitening f|^2, ceiling)

z is one of the CELLS equally likely values of the name's law. One Philox call gives a name's draws for RUN steps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES, PACK
from fastress._kernels.numerics.linalg import multiply
from fastress._kernels.numerics.machine import fma, load, splat, store
from fastress._kernels.numerics.memory import new_aligned
from fastress._kernels.numerics.random import philox
from fastress._kernels.numerics.vecmath import expm1
from fastress._kernels.portfolio.pricing import LOG, SIMPLE, Revaluation
from fastress._kernels.runtime import inline, interleaved, kernel, parallel

_BITS, _DRAWS_IN_WORD = 12, 5
CELLS, RUN = 2**_BITS, 2 * _DRAWS_IN_WORD
STREAM = 0x20000
_BLOCK = 12  # Names that are made together, three at a time, from one reading of the core.
_WIDTH = 2 * PACK
_HALF, _LOW = np.uint64(32), np.uint64(0xFFFFFFFF)


class Loadings(NamedTuple):
    """The drivers are the factors of the scenarios that are expanded: the core, and any others."""

    betas: Floats  # (name, core factor)
    volatility: Floats  # (name,)
    law: Ints  # (name,): a row of `laws`
    laws: Any  # (law, CELLS) in single precision, so that a law stays in the first cache
    copied: Ints  # (name,): the driver whose moves the name keeps, or -1
    lowest: Floats  # (name,)
    highest: Floats  # (name,)
    core: Ints  # (core factor,): its place among the drivers
    whitening: Floats  # (core factor, core factor): |whitening f|^2 has a mean of one
    coupling: float
    ceiling: float


class Tile(NamedTuple):
    """The work on one tile. A run's steps lie side by side, so an axis "value" is (step of the run, lane)."""

    core: Floats  # (run, strip of _WIDTH values and core factor, place in the strip), in the order of its use
    scales: Floats  # (run, value)
    step: Floats  # (core factor, lane)
    whitened: Floats  # (core factor, lane)
    betas: Floats  # (name of the block, core factor)
    moves: Floats  # (name of the block, value)
    words: Any  # (2, lane) of random bits


@kernel
def new_tile(factors: int, horizon: int) -> Tile:
    runs, values = (horizon + RUN - 1) // RUN, min(horizon, RUN) * LANES
    return Tile(
        new_aligned(runs * values // _WIDTH * factors, _WIDTH).reshape(runs, -1, _WIDTH),
        np.empty((runs, values)),
        np.empty((factors, LANES)),
        np.empty((factors, LANES)),
        np.zeros((_BLOCK, factors)),
        new_aligned(_BLOCK, values + PACK),  # Without the spare pack, all rows would share the same sets of the cache.
        np.empty((2, LANES), np.uint64),
    )


@kernel
def _take_core(model: Loadings, drivers: Floats, tile: Tile) -> None:
    """Set the tile's core and scales from drivers[step, driver, lane]."""
    factors = len(model.core)
    for step in range(len(drivers)):
        core, strips = tile.core[step // RUN], step % RUN * (LANES // _WIDTH)
        for factor in range(factors):
            for lane in range(LANES):
                move = tile.step[factor, lane] = drivers[step, model.core[factor], lane]
                core[(strips + lane // _WIDTH) * factors + factor, lane % _WIDTH] = move
        multiply(model.whitening, tile.step, tile.whitened, LANES, False)
        scales = tile.scales[step // RUN, step % RUN * LANES :]
        for lane in range(LANES):
            distance = 0.0
            for factor in range(factors):
                distance = fma(tile.whitened[factor, lane], tile.whitened[factor, lane], distance)
            scales[lane] = math.sqrt(min(fma(model.coupling, distance, 1.0 - model.coupling), model.ceiling))


@kernel
@interleaved
def _random_words(seed: int, paths: Ints, name: int, run: int, first: Any, second: Any) -> None:
    for lane in range(len(paths)):
        a, b, c, d = philox(seed, paths[lane], name, STREAM + run)
        first[lane], second[lane] = (a << _HALF) | (b & _LOW), (c << _HALF) | (d & _LOW)


@kernel
def _add_specific(law: Any, volatility: float, words: Any, shift: int, scales: Floats, moves: Floats) -> None:
    for lane in range(len(words)):
        cell = (words[lane] >> np.uint64(shift)) & np.uint64(CELLS - 1)
        moves[lane] = fma(volatility * scales[lane], np.float64(law[cell]), moves[lane])


@inline
def _store_strip(moves: Floats, slot: int, strip: int, left: Any, right: Any) -> None:
    store(moves, slot, strip * _WIDTH, left)
    store(moves, slot, strip * _WIDTH + PACK, right)


@kernel
def _start_block(model: Loadings, names: Ints, run: int, steps: int, tile: Tile) -> None:
    """tile.moves[slot] = betas[names[slot]] . f"""
    for slot in range(len(names)):
        for factor in range(len(model.core)):
            tile.betas[slot, factor] = model.betas[names[slot], factor]
    betas, core, moves, factors = tile.betas, tile.core[run], tile.moves, len(model.core)
    for strip in range(steps * LANES // _WIDTH):
        for trio in range((len(names) + 2) // 3):
            one, two, three = np.uint64(3 * trio), np.uint64(3 * trio + 1), np.uint64(3 * trio + 2)
            a = b = c = d = e = f = splat(0.0)
            for factor in range(factors):
                left, right = load(core, strip * factors + factor, 0), load(core, strip * factors + factor, PACK)
                a, b = fma(splat(betas[one, factor]), left, a), fma(splat(betas[one, factor]), right, b)
                c, d = fma(splat(betas[two, factor]), left, c), fma(splat(betas[two, factor]), right, d)
                e, f = fma(splat(betas[three, factor]), left, e), fma(splat(betas[three, factor]), right, f)
            _store_strip(moves, 3 * trio, strip, a, b)
            _store_strip(moves, 3 * trio + 1, strip, c, d)
            _store_strip(moves, 3 * trio + 2, strip, e, f)


@kernel
def _finish_name(
    model: Loadings, name: int, seed: int, paths: Ints, run: int, drivers: Floats, tile: Tile, moves: Floats
) -> None:
    """Turn what the core explains, moves[value], into the name's moves. `drivers` has the steps of this run."""
    if model.copied[name] >= 0:
        for step in range(len(drivers)):
            source, target = drivers[step, model.copied[name]], moves[step * LANES :]
            for lane in range(LANES):
                target[lane] = source[lane]
    elif model.volatility[name] > 0.0:
        law, volatility = model.laws[model.law[name]], model.volatility[name]
        _random_words(seed, paths, name, run, tile.words[0], tile.words[1])
        for step in range(len(drivers)):
            words, shift = tile.words[step // _DRAWS_IN_WORD], step % _DRAWS_IN_WORD * _BITS
            _add_specific(law, volatility, words, shift, tile.scales[run, step * LANES :], moves[step * LANES :])
    lowest, highest = model.lowest[name], model.highest[name]
    for value in range(len(drivers) * LANES if lowest > -np.inf or highest < np.inf else 0):
        moves[value] = min(max(moves[value], lowest), highest)


@kernel
def _copy_steps(moves: Floats, name: int, out: Floats) -> None:
    for step in range(len(out)):
        source, target = moves[step * LANES :], out[step, name]
        for lane in range(LANES):
            target[lane] = source[lane]


@parallel
def expand(
    first: int, last: int, model: Loadings, seed: int, paths: Ints, drivers: Floats, names: Ints, out: Floats
) -> None:
    """out[tile, step, name, lane] for `names`, from paths[tile, lane] and drivers[tile, step, driver, lane]."""
    tile = new_tile(len(model.core), out.shape[1])
    for item in range(first, last):
        _take_core(model, drivers[item], tile)
        for start in range(0, len(names), _BLOCK):
            block = names[start : start + _BLOCK]
            for run in range(len(tile.scales)):
                steps = drivers[item, run * RUN : (run + 1) * RUN]
                _start_block(model, block, run, len(steps), tile)
                for slot in range(len(block)):
                    _finish_name(model, block[slot], seed, paths[item], run, steps, tile, tile.moves[slot])
                    _copy_steps(tile.moves[slot], block[slot], out[item, run * RUN : (run + 1) * RUN])


@kernel
@interleaved
def _exponentiate(sums: Floats, unit: float) -> None:
    for value in range(len(sums)):
        sums[value] = expm1(sums[value] * unit) * (1.0 / unit)


@kernel
def _revalue(kind: int, unit: float, steps: int, running: Floats, moves: Floats) -> None:
    """Turn moves[value] into the change in value since today of one unit. running[lane] carries on between runs."""
    ruin = -1.0 / unit
    for step in range(steps):
        move = moves[step * LANES :]
        if kind == SIMPLE:
            for lane in range(len(running)):
                after = fma(move[lane], fma(running[lane], unit, 1.0), running[lane])
                running[lane] = move[lane] = ruin if (after < ruin) | (running[lane] == ruin) else after
        else:
            for lane in range(len(running)):
                running[lane] = move[lane] = running[lane] + move[lane]
    if kind == LOG:
        _exponentiate(moves[: steps * LANES], unit)


@kernel
def _add_losses(shorts: Floats, held: int, values: Floats, losses: Floats) -> None:
    """losses[step, book, lane] += shorts[book, held] * values[value]"""
    for book in range(len(shorts)):
        short = shorts[book, held]
        for step in range(len(losses) if short != 0.0 else 0):
            value, loss = values[step * LANES :], losses[step, book]
            for lane in range(len(loss)):
                loss[lane] = fma(short, value[lane], loss[lane])


@parallel
def price(
    first: int,
    last: int,
    model: Loadings,
    seed: int,
    paths: Ints,
    drivers: Floats,
    rule: Revaluation,
    shorts: Floats,
    losses: Floats,
) -> None:
    """losses[tile, step, book, lane] = shorts[book] . revalued moves. A name's moves never leave the cache."""
    tile, running = new_tile(len(model.core), losses.shape[1]), np.empty((_BLOCK, LANES))
    for item in range(first, last):
        _take_core(model, drivers[item], tile)
        losses[item] = 0.0
        for start in range(0, len(rule.columns), _BLOCK):
            block = rule.columns[start : start + _BLOCK]
            running[:] = 0.0
            for run in range(len(tile.scales)):
                steps = drivers[item, run * RUN : (run + 1) * RUN]
                _start_block(model, block, run, len(steps), tile)
                for slot in range(len(block)):
                    moves = tile.moves[slot]
                    _finish_name(model, block[slot], seed, paths[item], run, steps, tile, moves)
                    _revalue(rule.kinds[start + slot], rule.unit, len(steps), running[slot], moves)
                    _add_losses(shorts, start + slot, moves, losses[item, run * RUN : (run + 1) * RUN])
