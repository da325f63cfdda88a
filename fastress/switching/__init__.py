"""Markov-switching simulation with rare events (Skoglund and Chen)."""
