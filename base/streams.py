"""The random streams. Each use of a seed has its own, so that no two draw the same numbers."""

from enum import IntEnum


class Stream(IntEnum):
    """The values are part of what a seed means, so they never change."""

    SIMULATION = 1
    FORWARD_PASS = 2
    GAP_ESTIMATE = 3
    MASTER_SCENARIO = 4
    PROXIMAL_TRIAL = 5
    LOOKAHEAD_SCENARIOS = 7  # always followed by a stage's number
    CALIBRATION_PATH = 7  # never followed by one
    TUNING = 8
    CONFIRMATION = 9
    TUNING_SEARCH = 10
