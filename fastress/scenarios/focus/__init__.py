"""Importance sampling: more of the paths in one portfolio's tail, with weights that keep the law."""
