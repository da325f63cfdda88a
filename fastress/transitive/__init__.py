"""Shock a few factors and infer the rest: by one covariance, or by a mixture of regimes (Cotoi and Stamicar)."""
