"""From a stress file to library calls, and from their results to tables. No mathematics."""
