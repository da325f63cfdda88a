"""From blocks of paths and portfolios to VaR, ES and what explains them."""
