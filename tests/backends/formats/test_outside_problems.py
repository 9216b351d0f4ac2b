"""The quick ones of the outside problems. benchmarks/formats.py runs them all."""

import pytest
from outside_problems import cases

QUICK = (
    "sof/", "v0.1/", "lands", "airlift", "assets", "environ", "stocfor2", "fxm-3", "pltexpb", "sgpf5y-3", "watson",
    "kandw3r", "forplan", "e226", "blend", "boeing2", "capri",
)  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("part", QUICK)
def test_known_optima(cli, shared, part):
    chosen = [case for case in cases(shared / "problems") if part in case.name]
    assert chosen
    for case in chosen:
        for policy in ["tree", "sddp"][: 1 + case.by_sddp]:
            record = cli("run", *case.arguments, "--policy", policy, "--simulations", 0, "--json").json
            assert record["objective"] == pytest.approx(case.optimum, rel=1e-6), (case.name, policy)


def test_infeasible_problems(cli, shared):
    paths = sorted((shared / "problems" / "netlib" / "infeasible").glob("*.mps"))
    assert [cli("run", path).status for path in paths] == [3] * 6
