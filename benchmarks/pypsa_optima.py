"""Whether imported PyPSA networks reach PyPSA's own optimum. The two steps may run in different environments.

python benchmarks/pypsa_optima.py solve FOLDER [--count N] [--seed K]    needs PyPSA: writes networks and optima.csv
python benchmarks/pypsa_optima.py compare FOLDER                         needs stochc: imports and solves each of them

With --count 0, `solve` writes only the three networks of examples/importing.
"""

import argparse
import csv
import logging
import math
import sys
import tempfile
import warnings
from pathlib import Path

TOLERANCE = 1e-6


def solve(folder, count, seed):
    import pypsa
    import pypsa_networks as networks

    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    if networks.RELEASE >= (1, 0):
        pypsa.options.general.allow_network_requests = False
    folder.mkdir(parents=True, exist_ok=True)
    cases = [(make.__name__, make) for make in (networks.storage, networks.commitment, networks.expansion)]
    cases += [(f"random{k}", lambda k=k: networks.random_network(k)) for k in range(seed, seed + count)]
    with (folder / "optima.csv").open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["network", "pypsa", "objective"])
        for at, (name, make) in enumerate(cases):
            network, types = make(), name.startswith("random")
            network.export_to_csv_folder(folder / name, export_standard_types=types)
            try:  # `optimize` would go on to find the angles, which can take for ever if a line has no reactance
                model = network.optimize.create_model()
                _, condition = model.solve("highs", io_api="direct", mip_rel_gap=0, time_limit=10, output_flag=False)
            except Exception as error:
                print(f"{name}: PyPSA fails with {error!r:.100}")
                continue
            if condition not in ("optimal", "infeasible"):
                print(f"{name}: PyPSA ends as {condition}")
                continue
            objective = math.inf
            if condition == "optimal":
                objective = float(model.objective.value)
                network.optimize.assign_solution()
            # Every other file holds the solved network, with its results.
            (make() if at % 2 else network).export_to_netcdf(folder / f"{name}.nc", export_standard_types=types)
            table.writerows([source, pypsa.__version__, repr(objective)] for source in (name, f"{name}.nc"))
            file.flush()


def compare(folder):
    import stochc

    with (folder / "optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    errors = {}
    for row in rows:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                ours = stochc.load(stochc.import_model(folder / row["network"], scratch)["model"]).solve().objective
            except stochc.InfeasibleError:
                ours = math.inf
            except stochc.StochcError as error:
                ours = math.nan
                print(error)
        theirs = float(row["objective"])
        error = 0 if ours == theirs else abs(ours - theirs) / max(1, abs(theirs))
        errors[row["network"]] = math.inf if math.isnan(error) else error
        if not error <= TOLERANCE:
            print(f"{row['network']}: {ours!r} against PyPSA's {theirs!r}", flush=True)
    agree = [error for error in errors.values() if error <= TOLERANCE]
    infeasible = sum(row["objective"] == "inf" for row in rows)
    print(f"{len(agree)} of {len(rows)} files agree with PyPSA {rows[0]['pypsa']}, which finds {infeasible} infeasible")
    print(f"the largest relative difference among them is {max(agree, default=0):.1e}")
    return len(agree) < len(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("step", choices=["solve", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=100, help="how many random networks")
    parser.add_argument("--seed", type=int, default=0, help="that of the first one")
    options = parser.parse_args()
    sys.exit(solve(options.folder, options.count, options.seed) if options.step == "solve" else compare(options.folder))
