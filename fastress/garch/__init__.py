"""GJR-GARCH models: single fits, rolling fits with copulas, simulation and backtests."""
