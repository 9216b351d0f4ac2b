"""A nonlinear model's optimum by CasADi's Ipopt, as a cross-check."""

import numpy as np

from stochc.backends.ipm.smooth import Posed
from stochc.compiler.tree import build_tree


def ipopt_optimum(model):
    """The objective in the model's own sense, and Ipopt's iterations; NaN if it fails."""
    import casadi

    from stochc.backends.ipm.derivatives import Symbolic

    problem = model._loaded.problem
    tree = build_tree(problem, nonlinear=True)
    posed = Posed(tree.program, problem.nonlinear.layers(tree.stage, tree.program))
    functions, n = Symbolic(posed.outputs, posed.layers, posed.moving, posed.fixed), len(posed.moving)
    guess = np.pad(problem.nonlinear.guess[tree.stage.column_ids], (0, tree.program.columns))[posed.moving]
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 1e-11}}
    parts = {"x": functions.symbols, "f": functions.outputs[-1], "g": functions.outputs[: functions.rows, 0]}
    solver = casadi.nlpsol("check", "ipopt", parts, options)
    answer = solver(
        x0=np.nan_to_num(guess), lbx=posed.lower[:n], ubx=posed.upper[:n], lbg=posed.lower[n:], ubg=posed.upper[n:]
    )
    value = float(answer["f"]) * tree.unit * problem.money
    return value if solver.stats()["success"] else np.nan, solver.stats()["iter_count"]
