"""How work runs: threads, BLAS, progress and clusters."""
