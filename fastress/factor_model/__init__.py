"""A factor model: a few core factors drive thousands of names."""
