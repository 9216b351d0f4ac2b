"""What a policy earns: the one simulator, backtests, and tuning by simulation."""
