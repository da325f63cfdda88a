"""The errors that fastress raises and the warnings that it gives."""

import sys
import warnings
from types import FrameType


class FastressError(Exception):
    """Base of every error that fastress raises."""


class InputError(FastressError, ValueError):
    """An argument, a file or a value in the data cannot be used."""


class InfeasibleViewError(InputError):
    """No probabilities on the given scenarios can meet the views."""


class LimitError(InputError):
    """The request is past a stated limit of size."""


class FitError(FastressError):
    """A model could not be fitted at all."""


class ClusterError(FastressError):
    """A cluster has no workers, or one that runs other code."""


class CancelledError(FastressError):
    """The progress callback asked for the run to stop."""


class FastressWarning(UserWarning):
    """Base of every warning that fastress gives."""


class DataWarning(FastressWarning):
    """The data look wrong for the job, or some of them were left out."""


class ConvergenceWarning(FastressWarning):
    """A fit stopped short of an optimum."""


class FewScenariosWarning(FastressWarning):
    """A result rests on very few scenarios."""


class SeparationWarning(FastressWarning):
    """A mixture's gate separates the regimes perfectly, so its coefficients have no finite estimate."""


class UnsoundFigureWarning(FastressWarning):
    """The scenarios or the model cannot support a figure, so it should not be used as it stands."""


class FocusWarning(FastressWarning):
    """`Scenarios.focus` could gain nothing, and kept the plain paths."""


class EnvironmentWarning(FastressWarning):
    """The installation or the cluster makes fastress slower, or changes the last digits."""


def warn(message: str, category: type[FastressWarning]) -> None:
    """Warn at the line of the caller's own code, however deep in fastress the cause was found."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(
        ("fastress.", "functools", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def missing_extra(need: str, package: str, extra: str) -> InputError:
    return InputError(f'{need} needs {package}. In the folder of fastress, run: pip install ".[{extra}]"')
