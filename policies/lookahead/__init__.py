"""The direct lookahead policy (DLA): plan on a forecast, carry the plan out, and plan again."""
