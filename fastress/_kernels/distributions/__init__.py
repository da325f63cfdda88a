"""Draws, fits and densities of laws and copulas."""
