"""From moves to losses."""
