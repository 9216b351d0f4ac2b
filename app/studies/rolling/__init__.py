"""Running a policy through real dates, one episode after another: for backtests, and live."""
