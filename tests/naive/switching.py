import numpy as np
from scipy import stats

import fastress as fs
from tests.naive import garch, random


def path(model, seed, number, horizon, max_move=np.inf):
    """One path, step by step, from the kernel's random numbers. For normal regimes and Gaussian copulas."""
    names, factors, laws = list(model.regimes), list(model.factors), list(model.regimes.values())
    normals, events = random.normals(seed, number, horizon, len(factors)), {event.name: event for event in model.events}
    regime = int(np.searchsorted(np.cumsum(model.start_regime), random.uniforms(seed, number, 0, 1)[0], side="right"))
    variances = {
        index: law.next_variance.to_numpy() for index, law in enumerate(laws) if isinstance(law, fs.GarchCopula)
    }
    moves, level, remembered, pending, spent = [], 0.0, None, [], set()
    for step in range(horizon):
        law = laws[regime]
        if regime in variances:
            margins, mean, scale = (
                garch.innovation(law.params["nu"].to_numpy()),
                law.params["mu"],
                variances[regime] ** 0.5,
            )
            correlation = law.copula.correlation
        else:
            margins, mean, scale, correlation = stats.norm(), law.mean, law.volatility, law.correlation
        move = np.array(mean + scale * margins.ppf(stats.norm.cdf(np.linalg.cholesky(correlation) @ normals[step])))
        limited = np.clip(move, -max_move, max_move)

        chance, driver = random.uniforms(seed, number, step, 2)
        chances = np.cumsum([event.after.get(remembered, event.probability) for event in model.events])
        drawn = [name for name, limit in zip(events, chances, strict=True) if chance < limit]
        pending.sort()
        struck = model.triggers[pending.pop(0)].event if pending else drawn[0] if drawn else None
        if struck is not None:
            event = events[struck]
            if event.others != "base":
                move = (
                    np.zeros_like(move)
                    if event.others == "zero"
                    else np.array(law.condition(event.moves, keep=True).mean)
                )
                limited = move.copy()
            named = [factors.index(name) for name in event.moves]
            move[named] = limited[named] = list(event.moves.values())
        remembered = remembered if struck is None and model.memory == "path" else struck

        if model.indicator is not None:
            score = stats.norm.ppf(margins.cdf(np.array((move - mean) / scale)))[factors.index(model.indicator.factor)]
            level += score
            driver = stats.norm.cdf(level / np.sqrt(step + 1) if model.indicator.measure == "level" else score)
        moves.append(move := limited)
        for index, h in variances.items():
            mu, omega, alpha, gamma, beta, _ = laws[index].params.to_numpy().T
            variances[index] = omega + (alpha + gamma * (move < mu)) * (move - mu) ** 2 + beta * h
        slices = np.cumsum(model.transitions.to_numpy()[regime, ::-1])[:-1]
        regime = len(laws) - 1 - int((driver >= slices).sum())
        for index, trigger in reversed(list(enumerate(model.triggers))):
            watched = np.sum(moves, axis=0) if trigger.measure == "cumulative" else move
            basket = trigger.factor if isinstance(trigger.factor, dict) else {trigger.factor: 1.0}
            value = sum(weight * watched[factors.index(name)] for name, weight in basket.items())
            if (trigger.at_least is None or value >= trigger.at_least) and (
                trigger.at_most is None or value <= trigger.at_most
            ):
                regime = regime if trigger.regime is None else names.index(trigger.regime)
                if trigger.event is not None and index not in spent:
                    spent.add(index)
                    pending += [index] if random.uniforms(seed, number, index, 3)[0] < trigger.probability else []
    return np.array(moves)
