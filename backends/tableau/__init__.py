"""A dual simplex for large stages, on a dense tableau of the few variables that ever change their status."""
