"""Whether `fastress init` chooses a factor model, and what it then writes and says."""

import numpy as np
import pandas as pd

_WIDE, _FEWEST = 100, 8
_SHARED = 0.8  # Of the dates of a long history.
_MOST_COMPONENTS = 20
_TABLE = """\
[factor_model]
# The cases model a few principal components. Each name follows them by its betas, fitted on the dates that it has,
# and has its own specific risk. To use indices instead, name them: core = ["SP500", "10Y"].
core = {core}
# Historical cases and replays take modelled moves where a name has none, and report their share.
fill = true
"""


def factor_model_text(history: pd.DataFrame) -> tuple[str, str] | None:
    """The table and a note for the user, if these columns are many or the dates that they share are few."""
    present, names = history.notna().to_numpy(), history.shape[1]
    if names < _FEWEST:
        return None
    shared, long = int(present.all(axis=1).sum()), int(np.quantile(present.sum(axis=0), 0.75))
    causes = [f"there are {names:,} factors"] if names > _WIDE else []
    if shared < _SHARED * long:
        causes.append(f"only {shared:,} of about {long:,} dates have a value for every factor")
    core = min(_MOST_COMPONENTS, names // 6 + 1, long // 10)
    if not causes or core < 1:
        return None
    note = (
        f"Chose a factor model with {core} principal components, since {' and '.join(causes)}. Each name keeps its own"
        " dates, and historical cases fill the missing ones from the model. Delete [factor_model] to do without."
    )
    return _TABLE.format(core=core), note
