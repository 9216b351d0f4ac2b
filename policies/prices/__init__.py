"""Prices and marginal values along simulated paths."""
