"""Cases side by side: sweeps, saved runs, their differences, and what they are worth as investments."""
