"""What is written to disk and read back: saved policies, checkpoints, tables and the record of a run."""
