"""Making a deterministic plan, and carrying out plans and outside decisions on real paths."""
