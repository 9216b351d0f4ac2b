"""What can be done with a loaded model besides solving it: checks, backtests, tuning, calibration, exports."""
