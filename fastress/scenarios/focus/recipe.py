"""From plain paths to focused ones, where that is worth it."""

from fastress._boundary.arrays import Floats
from fastress._boundary.limits import require_memory
from fastress.errors import FocusWarning, warn
from fastress.risk.blocks import Recipe
from fastress.risk.drivers import Drivable
from fastress.risk.pricer import Pricer
from fastress.scenarios.focus.pilot import Pilot
from fastress.scenarios.focus.source import Focused, innermost, probabilities_of, with_innermost

_LEAST_PATHS = 2048  # Standard errors come from the scatter of batches, so they need enough of those.
_LEAST_GAIN = 2.0  # A focused path costs about twice a plain one.


def can_be_tilted(recipe: Recipe) -> bool:
    return isinstance(innermost(recipe).source, Drivable | Focused)


def unfocused(recipe: Recipe) -> Recipe:
    source = innermost(recipe).source
    return with_innermost(recipe, source.inner) if isinstance(source, Focused) else recipe


def focused(
    recipe: Recipe, seed: int | None, pricer: Pricer, confidence: float, step: int
) -> tuple[Recipe, Floats | None]:
    """The recipe and its paths' probabilities; or, with a warning, the plain recipe and None."""
    recipe = unfocused(recipe)
    plain = innermost(recipe).source
    if seed is None or not isinstance(plain, Drivable):
        reason = "these paths are given, or come from a model that cannot be tilted"
    elif recipe.paths < _LEAST_PATHS:
        reason = f"it needs at least {_LEAST_PATHS:,} paths"
    else:
        require_memory(24 * recipe.paths, f"The weights of {recipe.paths:,} paths", "Focus needs far fewer paths.")
        source, gain = Pilot(recipe, pricer, step, 1.0 - confidence).search(plain, seed)
        if gain >= _LEAST_GAIN:
            return with_innermost(recipe, source), probabilities_of(source, recipe.paths)
        reason = f"the best tilt found divides the variance of this ES by only {gain:.2g}"
    warn(f"Focus gains nothing here: {reason}. The plain paths are kept.", FocusWarning)
    return recipe, None
