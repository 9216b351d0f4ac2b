"""Other programs' cases to tables and a model: what `stochc import` does."""
