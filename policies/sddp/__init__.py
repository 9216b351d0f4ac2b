"""Stochastic dual dynamic programming. Start with `algorithm.py`; `interfaces.py` lists where it can be varied."""
