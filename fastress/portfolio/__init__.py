"""What is held, and how its value follows the factors."""

from fastress.portfolio.book import Portfolio

__all__ = ["Portfolio"]
