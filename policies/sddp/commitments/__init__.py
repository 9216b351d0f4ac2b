"""Benders decomposition over many decisions made at the start, with SDDP as its subproblem."""
