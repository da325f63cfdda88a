"""Scores that judge and improve a set of stress scenarios (Cohort, Corbetta and Laachir)."""
