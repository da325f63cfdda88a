"""Every hot loop, and the only place that imports Numba: arrays in, arrays and status codes out."""
