"""The first seeds of the laws in tests/support/laws.py. `make bench` runs thousands."""

import laws
import pytest


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 35])
@pytest.mark.parametrize("law", laws.EXACT_LAWS)
def test_no_claim_is_false(law, first, tmp_path):
    outcomes = [law(seed, tmp_path) for seed in range(first, first + 35)]
    assert outcomes.count("optimal") >= 28


@pytest.mark.parametrize(
    ("law", "seeds"),
    [
        (laws.big_numbers_and_units_change_nothing, [136, 138, 480, 722]),
        (laws.mean_prices_lie_between_the_differences, [264, 802]),
    ],
)
def test_hard_cases(law, seeds, tmp_path):
    """Penalties within a solver's tolerance, huge stocks beside integers, and kinks on the edge of feasibility."""
    assert {law(seed, tmp_path) for seed in seeds} == {"optimal"}


def test_converged_holds_under_rare_events(tmp_path):
    assert {laws.converged_holds_under_rare_events(seed, tmp_path) for seed in range(6)} == {"converged"}
