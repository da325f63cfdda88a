"""GJR-GARCH filters, likelihoods, fits and paths."""
