"""Building Brazil's three-month scenario tree: stochc's matrices beside the same tree written in plain Pyomo.

    python benchmarks/tree_building.py [--shared ../shared]

Times are CPU seconds, the best of a few. Pyomo's time is for its model alone, before any solver is given a matrix.
"""

import argparse
import gc
import time
import tracemalloc
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo

import stochc
from stochc.compiler.tree import build_tree

MONTHS, DISCOUNT = 3, 0.9906
TABLES = ("regions", "thermals", "links", "tiers", "demand", "inflows")


def with_outcomes(tables, count):
    return tables | {"inflows": tables["inflows"].groupby("month").head(count).reset_index(drop=True)}


def load(path, tables):
    return stochc.load(path, {"months": MONTHS}, {"inflows": tables["inflows"]})


def in_stochc(path, tables):
    """From the model's text to the tree's scaled matrices."""
    return build_tree(load(path, tables)._loaded.problem).program


def in_pyomo(tables, known):
    regions = {row["name"]: row for row in tables["regions"].to_dict("records")}
    thermals, links, tiers, demand, inflows = (tables[name].to_dict("records") for name in TABLES[1:])
    nodes, level = [(None, 1, known, 1.0)], [0]  # parent, month, inflows, weight
    for month in range(2, MONTHS + 1):
        outcomes, first = [row for row in inflows if row["month"] == month], len(nodes)
        nodes += [(n, month, row, nodes[n][3] * DISCOUNT / len(outcomes)) for n in level for row in outcomes]
        level = range(first, len(nodes))
    plants = {r: [g for g, row in enumerate(thermals) if row["region"] == r] for r in regions}
    ends = {(place, end): [k for k, row in enumerate(links) if row[end] == place]
            for place in [*regions, "hub"] for end in ("source", "target")}  # fmt: skip

    m = pyo.ConcreteModel()
    m.N, m.R, m.G, m.L, m.D = (
        pyo.Set(initialize=list(each))
        for each in (range(len(nodes)), regions, range(len(thermals)), range(len(links)), range(len(tiers)))
    )
    m.stored = pyo.Var(m.N, m.R, bounds=lambda _, n, r: (0, regions[r]["storage"]))
    m.hydro = pyo.Var(m.N, m.R, bounds=lambda _, n, r: (0, regions[r]["turbines"]))
    m.spill = pyo.Var(m.N, m.R, bounds=(0, None))
    m.deficit = pyo.Var(m.N, m.R, m.D, bounds=lambda _, n, r, d: (0, tiers[d]["depth"] * demand[nodes[n][1] - 1][r]))
    m.thermal = pyo.Var(m.N, m.G, bounds=lambda _, n, g: (thermals[g]["least"], thermals[g]["most"]))
    m.flow = pyo.Var(m.N, m.L, bounds=lambda _, n, k: (0, links[k]["most"]))

    def imported(n, place):
        return sum(m.flow[n, k] for k in ends[place, "target"]) - sum(m.flow[n, k] for k in ends[place, "source"])

    def water(m, n, r):
        before = regions[r]["stored"] if n == 0 else m.stored[nodes[n][0], r]
        return m.stored[n, r] == before + nodes[n][2][r] - m.hydro[n, r] - m.spill[n, r]

    def power(m, n, r):
        made = m.hydro[n, r] + sum(m.thermal[n, g] for g in plants[r]) + sum(m.deficit[n, r, d] for d in m.D)
        return made + imported(n, r) == demand[nodes[n][1] - 1][r]

    def cost(n):
        return (
            sum(row["price"] * m.thermal[n, g] for g, row in enumerate(thermals))
            + sum(row["price"] * m.deficit[n, r, d] for r in regions for d, row in enumerate(tiers))
            + sum(row["price"] * m.flow[n, k] for k, row in enumerate(links))
            + 0.001 * sum(m.spill[n, r] for r in regions)
        )

    m.water, m.power = pyo.Constraint(m.N, m.R, rule=water), pyo.Constraint(m.N, m.R, rule=power)
    m.transit = pyo.Constraint(m.N, rule=lambda _, n: imported(n, "hub") == 0)
    m.cost = pyo.Objective(expr=sum(nodes[n][3] * cost(n) for n in m.N))
    return m


def seconds(repeats, work, *arguments):
    times = []
    for _ in range(repeats):
        gc.collect()
        began = time.process_time()
        work(*arguments)
        times.append(time.process_time() - began)
    return min(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parent.parent.parent / "shared")
    path = parser.parse_args().shared / "models" / "brazil.stoch"
    tables = {name: pd.read_csv(path.parent / "brazil" / f"{name}.csv") for name in TABLES}
    few = with_outcomes(tables, 4)
    known = dict(zip(tables["regions"]["name"], load(path, few)._loaded.problem.steps[1].values[0].tolist()))
    plain = in_pyomo(few, known)
    pyo.SolverFactory("highs").solve(plain, options={"threads": 1})
    ours = load(path, few).solve("tree").objective
    print(f"optimum with 4 outcomes: stochc {ours:.3f}, Pyomo {pyo.value(plain.cost):.3f}")
    assert abs(ours - pyo.value(plain.cost)) < 1e-6 * ours

    print("\noutcomes   columns  Pyomo s  matrices s  ratio  from text s  ratio")
    for count in (30, 54):
        own = with_outcomes(tables, count)
        problem = load(path, own)._loaded.problem
        matrices, whole = seconds(5, build_tree, problem), seconds(5, in_stochc, path, own)
        theirs = seconds(3, in_pyomo, own, known)
        print(
            f"{count:8}{build_tree(problem).program.columns:10,}{theirs:9.2f}{matrices:12.3f}{theirs / matrices:7.0f}"
            f"{whole:13.3f}{theirs / whole:7.0f}"
        )

    print("\noutcomes  nonzeros  peak MB  bytes for each nonzero")
    for count in (10, 20, 30, 54, 82):
        problem = load(path, with_outcomes(tables, count))._loaded.problem
        tracemalloc.start()
        nonzeros = len(build_tree(problem).program.row_of)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{count:8}{nonzeros:10,}{peak / 1e6:9.1f}{peak / nonzeros:24.0f}")


if __name__ == "__main__":
    main()
