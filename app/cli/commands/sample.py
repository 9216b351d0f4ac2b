"""Fit the processes, draw paths from them, and check them against their history."""

from __future__ import annotations

import argparse

import stochc
from stochc.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_model(parser)
    parser.add_argument("--paths", type=common.at_least(2), default=1000, metavar="N", help="how many (default 1000)")
    split = parser.add_mutually_exclusive_group()
    split.add_argument("--folds", type=common.at_least(2), metavar="K", help="check on episodes held out in K folds")
    split.add_argument("--test-from", metavar="DATE", help="fit on the episodes before DATE, and check on the rest")
    parser.add_argument("--span", metavar="A..B", help="the periods over which deviations are added (default: all)")
    common.add_output(parser)


def execute(options: argparse.Namespace) -> None:
    model, out = common.load_model(options), common.output(options)
    sample = model.sample(
        options.paths, folds=options.folds, test_from=options.test_from, span=options.span, seed=options.seed
    )
    record = sample.to_dict()
    if out:
        stochc.write(out, model, sample)
    if options.json:
        common.print_json(record)
        return
    for name, process in record["processes"].items():
        print(f"{name}: {process['description']}")
        if process["episodes"]:
            which = "that it was not fitted on" if record["held_out"] else "that it was fitted on"
            print(f"  checked on {process['episodes']} episodes {which}")
        for series, facts in list(process["series"].items())[:12]:
            print(f"  {series}" + f" ({facts['unit']})" * bool(facts["unit"]))
            rows: list[tuple[str, ...]] = [("", "mean", "sd", "skewness", "min", "max", "autocorrelation")]
            for source in (source for source in ("sample", "model", "history") if source in facts):
                own = facts[source]
                lags = " ".join(f"{value:.2f}" for value in own["autocorrelation"][:3])
                rows.append((source, *(f"{own[key]:.5g}" for key in rows[0][1:-1]), lags))
            common.print_table(rows, "    ")
            if "coverage" in facts:
                bands = (f"{100 * float(band):.0f} %: {100 * share:.1f}" for band, share in facts["coverage"].items())
                print("    coverage of bands, in %   " + ", ".join(bands))
                print("    probability integral, in % " + " ".join(f"{100 * share:.0f}" for share in facts["pit"]))
    if not options.out:
        print("Add --out DIR to write the paths and every check.")
