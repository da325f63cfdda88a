"""Cohort, Corbetta and Laachir's (2021) experiment. Run: python yield_curve_scores.py DATA_FOLDER"""

import sys
from pathlib import Path

import fastress as fs

YEARS = {"6M": 0.5, "1Y": 1.0, "2Y": 2.0, "3Y": 3.0, "5Y": 5.0, "7Y": 7.0}
FILES = {"EUR": "ecb_aaa_spot.csv", "USD": "ust_par_yields.csv"}


def experiment(data):
    """The curves' daily moves, the 264 spread portfolios, and the sets of 6 and of 10 scenarios."""
    curves = {name: {pillar: f"{name} {pillar}" for pillar in YEARS} for name in FILES}
    histories = [fs.read_history(Path(data) / file, columns=curves[name]).dropna() for name, file in FILES.items()]
    moves = fs.to_moves(histories[0].join(histories[1], how="inner"), "difference")
    books = fs.spread_portfolios({curve[pillar]: years for curve in curves.values() for pillar, years in YEARS.items()})
    groups = {name: list(curve.values()) for name, curve in curves.items()}
    return moves, books, fs.pca_scenarios(moves, groups), fs.pca_scenarios(moves, groups, mixed_signs=[2, 3])


if __name__ == "__main__":
    moves, books, base, enriched = experiment(sys.argv[1])
    law = fs.PerPortfolioLaw(moves)
    comparison = fs.compare_scenarios(law, base, enriched, books)
    print("These are the euro AAA and US Treasury curves. The paper has two euro curves, so its figures differ.")
    print(f"\n{len(books)} portfolios, {len(base)} scenarios", comparison.before.by_scenario.round(3), sep="\n")
    print(f"\n{len(books)} portfolios, {len(enriched)} scenarios", comparison.after.by_scenario.round(3), sep="\n")
    proposal = fs.propose_scenarios(fs.fit_meta_t(moves, correlation="likelihood"), base, books, 4)
    print("\nFour proposed scenarios instead, under one law for all twelve yields", proposal.summary.round(3), sep="\n")
