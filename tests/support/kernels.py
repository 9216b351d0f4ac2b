"""Compile every kernel before the tests start.

`auto` uses HiGHS until a kernel is compiled, and the two break ties differently. A test that compares two runs would
otherwise depend on which tests came before it. tests/backends/test_first_run.py tries a machine with no kernel.
"""

import multiprocessing

from stochc.backends.dense import kernel as dense
from stochc.backends.native import runtime, thread_pool
from stochc.backends.native.calls import Call
from stochc.backends.sparse import kernel as sparse
from stochc.backends.tableau import kernel as tableau
from stochc.policies.sddp import cut_kernels

MODULES = (tableau, dense, sparse, cut_kernels, thread_pool)
CALLS = [each for module in MODULES for each in vars(module).values() if isinstance(each, Call)]


def compile_missing():
    missing = [number for number, call in enumerate(CALLS) if not runtime.is_ready(call)]
    if missing and not runtime.has_failed():
        with multiprocessing.get_context("spawn").Pool(2) as pool:
            pool.map(_compile, missing, chunksize=1)
        runtime.make_ready(*CALLS)


def _compile(number):
    runtime.make_ready(CALLS[number])
