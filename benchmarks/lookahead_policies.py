"""Table 4 of de Carvalho Neiva Pinheiro et al., on Northeast Brazil's real load, wind and solar output.

Each policy is tuned on the paper's grid: by racing, or for policy 3 by `--method`. It is then run on twice as many
fresh paths, the same for all three.
"""

import argparse
import itertools
from pathlib import Path

import stochc
from stochc.base.statistics import interval

ROOT = Path(__file__).parent.parent
BALANCE = ROOT.parent / "shared" / "data" / "ons-balance" / "BALANCO_ENERGIA_SUBSISTEMA_2023.csv"
POLICIES = ("hydro_reserve", "storage_reserve", "both")


def system(day, hydro, storage, paths, method):
    params = {"balance": BALANCE, "start": f'"{day}"', "hydro_power": f"{hydro} GW", "storage": f"{storage} GWh"}
    model = stochc.load(ROOT / "examples" / "lookahead" / "northeast.stoch", params)
    tunings = [
        model.tune(name, method=how, simulations=paths, confirm=2 * paths)
        for name, how in zip(POLICIES, ("race", "race", method))
    ]
    ideal = tunings[0].foresight.mean
    print(f"{day}, {hydro} GW of hydro, {storage} GWh of storage: foresight costs {ideal:,.0f} BRL")
    for number, each in enumerate(tunings, 1):
        ratio, low, high = (100 * x for x in each.ratio)
        deficit = 100 * each.confirmed.breakdown["grid.shortage"].mean() / ideal
        print(
            f"  policy {number}: {each.best}, {ratio:.1f} % ({low:.1f} to {high:.1f}), of which deficit {deficit:.1f};",
            f"{each.simulations:,} simulations, {len(each.confirmed.violations)} violations",
        )
    for one, other in ((1, 2), (1, 3), (2, 3)):
        gap = (tunings[one - 1].confirmed.totals - tunings[other - 1].confirmed.totals).to_numpy()
        print("  policy {} less {}: {:.1f} points ({:.1f} to {:.1f})".format(one, other, *interval(100 * gap / ideal)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=60)
    parser.add_argument("--method", default="search")
    parser.add_argument("--day", nargs="+", default=["2023-04-04"])
    parser.add_argument("--hydro", nargs="+", type=float, default=[2, 4])
    parser.add_argument("--storage", nargs="+", type=float, default=[1.5, 3])
    options = parser.parse_args()
    for case in itertools.product(options.day, options.hydro, options.storage):
        system(*case, options.paths, options.method)
