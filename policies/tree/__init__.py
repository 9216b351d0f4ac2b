"""The exact policy of a small problem, from its whole scenario tree."""
