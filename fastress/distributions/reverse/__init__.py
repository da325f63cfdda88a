"""Searches of a law for the densest scenarios that give a loss, and for the worst loss at a density."""
