"""Hold stochc's claims against independent answers, on thousands of seeded synthetic models.

The laws and the models are those of tests/support/laws.py, of which the tests run the first few seeds. The exit status
is 1 if any claim is false, or if over 5 % of the `converged` claims under rare events are.
"""

import argparse
import logging
import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

import laws

import stochc

LAWS = {law.__name__: law for law in (*laws.EXACT_LAWS, laws.converged_holds_under_rare_events)}
SHARES = (0.4, 0.15, 0.2, 0.2, 0.05)  # of the models, for each law


def check(name: str, seed: int) -> tuple[str, str]:
    """What happened, and the message of a false claim or a refusal."""
    logging.getLogger("stochc").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        try:
            return LAWS[name](seed, Path(folder)), ""
        except AssertionError as error:
            return "FALSE", str(error)
        except stochc.StochcError as error:
            return "refused", error.message


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=6000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a part of a law's name")
    parser.add_argument("--workers", type=int, default=2)
    options, failed = parser.parse_args(), False
    with ProcessPoolExecutor(options.workers) as pool:
        for name, share in (each for each in zip(LAWS, SHARES) if options.only in each[0]):
            seeds = range(options.first_seed, options.first_seed + round(share * options.models))
            counts: Counter[str] = Counter()
            for seed, (outcome, message) in zip(seeds, pool.map(check, [name] * len(seeds), seeds, chunksize=5)):
                counts[outcome] += 1
                if message or outcome == "false":
                    print(f"  seed {seed}: {outcome}: {message}", flush=True)
            print(f"{name}: {len(seeds)} models, {dict(counts.most_common())}", flush=True)
            failed |= counts["FALSE"] > 0 or counts["false"] > 0.05 * (counts["false"] + counts["converged"])
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
