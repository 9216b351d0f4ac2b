import pytest


@pytest.fixture
def plan(load):
    """Solve some assets on the full tree, at least cost, and give the results with the optimum as `objective`."""

    def solve(text, horizon="step = 1 h", paths=1):
        model = load(f"use water, dispatch, pumped\nhorizon {{ {horizon} }}\n{text}\nminimize cost")
        policy = model.solve("tree", backend="highs")
        results = policy.simulate(paths)
        results.objective, results.model = policy.objective, model
        results.row = lambda name: results[name].iloc[0].tolist()
        return results

    return solve
