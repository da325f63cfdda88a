"""The tables of a stress file that all cases share, a module for each."""
