"""Laws of the factors and their estimators."""
