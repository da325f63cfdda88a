"""The tails of streams of losses."""
