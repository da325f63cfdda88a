"""Portfolio stress testing on compiled, reproducible kernels.

The public names are those listed here and in `fastress.views` and `fastress.plots`. Each is imported on first use,
so that a job loads only the kernels that it needs.
"""

from importlib import import_module as _import_module

__version__ = "0.1.0"

_NAMES = {
    "_installation.warmup": ("warmup",),
    "_running.execution": ("execution",),
    "distributions.copulas": ("GaussianCopula", "StudentCopula", "fit_copula"),
    "distributions.covariance": ("covariance",),
    "distributions.elliptical": ("Elliptical",),
    "distributions.elliptical_fit": ("EllipticalFit", "fit_elliptical"),
    "distributions.matrices": ("Repair", "repair_correlation"),
    "distributions.meta_t": ("MetaT", "fit_meta_t"),
    "errors": (
        "CancelledError",
        "ClusterError",
        "ConvergenceWarning",
        "DataWarning",
        "EnvironmentWarning",
        "FastressError",
        "FastressWarning",
        "FewScenariosWarning",
        "FitError",
        "FocusWarning",
        "InfeasibleViewError",
        "InputError",
        "LimitError",
        "SeparationWarning",
        "UnsoundFigureWarning",
    ),
    "factor_model.filling": ("modelled_share",),
    "factor_model.fit": ("fit_factor_model",),
    "factor_model.model": ("FactorModel",),
    "factor_model.scenarios": ("ExpandedScenarios",),
    "garch.backtest": ("backtest", "backtest_filtered"),
    "garch.empirical": ("EmpiricalCopula",),
    "garch.joint": ("fit_garch_copula",),
    "garch.model": ("GarchCopula",),
    "garch.rolling": ("RollingFit", "fit_rolling"),
    "garch.univariate": ("GarchFilter", "GarchFit", "filter_garch", "fit_garch"),
    "io.models": ("load_model", "save_model"),
    "io.reading": (
        "join_histories",
        "read_groups",
        "read_history",
        "read_matrix",
        "read_position_table",
        "read_positions",
        "read_scenarios",
    ),
    "moves": ("to_moves",),
    "moves.frequencies": ("on_dates",),
    "plausibility.builders": ("pca_scenarios", "spread_portfolios"),
    "plausibility.comparison": ("Proposal", "ScoreComparison", "compare_scenarios", "propose_scenarios"),
    "plausibility.laws": ("PerPortfolioLaw",),
    "plausibility.scores": ("Scores", "score_scenarios"),
    "portfolio": ("Portfolio",),
    "risk.backtests": ("Backtest", "backtest_forecasts", "backtest_historical"),
    "risk.profile": ("RiskProfile",),
    "risk.ranking": ("BacktestComparison", "compare_backtests"),
    "scenarios": ("Scenarios",),
    "scenarios.shock_table": ("MappedShocks", "map_shocks"),
    "switching.fitted": ("SwitchingFit",),
    "switching.fitting": ("fit_switching",),
    "switching.model": ("SwitchingModel",),
    "switching.regimes": ("stressed_regime",),
    "switching.rules": ("Event", "Indicator", "Trigger"),
    "switching.scenarios": ("SwitchingScenarios",),
    "systemic.spillover": ("Spillover", "spillover"),
    "transitive.linear": (
        "TransitiveFit",
        "TransitiveStress",
        "blend_transitive",
        "compare_transitive",
        "fit_transitive",
        "rolling_betas",
    ),
    "transitive.mixture": ("MixtureFit", "MixtureStress"),
    "transitive.mixture_fit": ("fit_mixture",),
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = [*_HOMES, "views", "plots"]


def __getattr__(name: str) -> object:
    if name in ("views", "plots"):
        return _import_module(f"fastress.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'fastress' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"fastress.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
