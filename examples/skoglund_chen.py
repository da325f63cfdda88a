"""Skoglund and Chen's (2013) four tables. They need no data. Run: python skoglund_chen.py"""

import warnings

import numpy as np
import pandas as pd

import fastress as fs

POSITIONS = [f"P{number}" for number in range(1, 7)]
BOOK = fs.Portfolio(dict.fromkeys(POSITIONS, 1.0))
COLUMNS = ["VaR 99", "ES 99", "VaR 99.9", "ES 99.9"]
# Days 1 to 10, a line for each of the columns.
PAPER = {
    "1: base": """0.21 0.30 0.37 0.43 0.48 0.52 0.56 0.60 0.64 0.68
                  0.24 0.34 0.42 0.49 0.54 0.60 0.65 0.69 0.73 0.77
                  0.28 0.40 0.48 0.56 0.63 0.70 0.75 0.80 0.85 0.90
                  0.31 0.44 0.53 0.62 0.68 0.75 0.81 0.88 0.93 0.98""",
    "2: rare events": """0.23 0.36 0.47 0.58 0.68 0.76 0.81 0.86 0.91 0.94
                         0.43 0.63 0.77 0.86 0.94 0.99 1.02 1.06 1.09 1.13
                         1.00 1.02 1.09 1.12 1.17 1.20 1.24 1.27 1.31 1.34
                         1.00 1.10 1.17 1.22 1.26 1.30 1.34 1.39 1.42 1.46""",
    "3: simple switching": """0.21 0.40 0.56 0.68 0.77 0.85 0.94 1.02 1.11 1.20
                              0.24 0.64 0.90 1.09 1.28 1.44 1.55 1.72 1.84 1.97
                              0.28 0.96 1.38 1.73 2.01 2.30 2.41 2.66 2.90 3.08
                              0.31 1.23 1.73 2.11 2.54 2.85 3.01 3.27 3.50 3.78""",
    "4: Markov switching": """0.21 0.40 0.74 1.06 1.36 1.58 1.80 2.02 2.22 2.38
                              0.24 0.64 1.13 1.51 1.87 2.15 2.40 2.68 2.90 3.11
                              0.28 0.96 1.62 2.03 2.49 2.94 3.21 3.48 3.71 4.01
                              0.31 1.23 1.88 2.38 2.88 3.32 3.58 3.99 4.22 4.60""",
}


def regime(volatility, correlation):
    """The indicator u has unit variance in every regime, and the positions' correlation."""
    scale = pd.Series([volatility] * 6 + [1.0], index=[*POSITIONS, "u"])
    return fs.Elliptical(0.0 * scale, np.where(np.eye(7), 1.0, correlation) * np.outer(scale, scale))


def models():
    # The paper prints a base volatility of 1%, but its Table 1 is that of 2%.
    regimes, indicator = [regime(0.02, 0.5), regime(0.05, 0.8), regime(0.10, 0.99)], fs.Indicator("u", measure="level")
    sizes = {"S1": -0.5, "S2": -0.25, "S3": -0.4, "S4": -0.1, "S5": -0.15, "S6": -0.18}
    events = [
        fs.Event(name, {"P1": size, "P2": size}, 0.001, after={other: 0.0 for other in sizes if other != name})
        for name, size in sizes.items()
    ]
    calm = [0.95, 0.04, 0.01]
    stated = (
        fs.SwitchingModel(regimes[:1]),
        fs.SwitchingModel(regimes[:1], events=events),
        fs.SwitchingModel(regimes, [calm] * 3, indicator=indicator),
        fs.SwitchingModel(regimes, [calm, [0.5, 0.3, 0.2], [0.4, 0.3, 0.3]], indicator=indicator),
    )
    return dict(zip(PAPER, stated, strict=True))


def beside_the_paper(name, paths=1_000_000):
    with warnings.catch_warnings():
        if name == "2: rare events":  # The paper's own table has a cell on an atom, as the last line printed says.
            warnings.filterwarnings("ignore", ".*atom", fs.FastressWarning)
        profile = models()[name].simulate(paths, horizon=10, seed=7).risk(BOOK, [0.99, 0.999])
    ours = pd.DataFrame(profile.to_frame()[["var", "es"]].to_numpy().reshape(10, 4), profile.var.index, COLUMNS)
    paper = pd.DataFrame(np.loadtxt(PAPER[name].splitlines()).T, ours.index, COLUMNS)
    return pd.concat({"ours": ours, "paper": paper}, axis=1)


if __name__ == "__main__":
    for name in PAPER:
        print(f"Table {name}", beside_the_paper(name).round(2), "", sep="\n")
    print("In Table 2, VaR 99.9 on day 1 sits on an event of probability 0.1%, so it is 0.8 or 1.0 by chance.")
