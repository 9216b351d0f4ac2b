"""Write a model out in one of its forms, for another tool."""

from __future__ import annotations

import logging
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from stochc.backends.emit.listing import listing
from stochc.backends.emit.modules import emit, on_the_mean
from stochc.base.errors import StochcError, suggest
from stochc.compiler.problem import Multistage
from stochc.compiler.tree import MAX_SIZE, build_tree, tree_size
from stochc.dsl.errors import ModelError
from stochc.persistence.folders import replacing
from stochc.policies.lookahead.policy import DLA

if TYPE_CHECKING:
    from stochc.core.model import LoadedModel

# The forms that each target can hold, the default first.
FORMS = {
    "pyomo": ("sddp", "dla", "tree"),
    "cvxpy": ("sddp", "dla", "tree"),
    "mps": ("tree", "dla"),
    "lp": ("tree", "dla"),
    "sof": ("sddp", "dla", "tree"),
    "ir": ("sddp", "dla", "tree"),
}
_IMPORTED = {"pyomo", "cvxpy", "numpy", "scipy", "highspy", "stochc", *sys.stdlib_module_names}


def problem_in_form(model: LoadedModel, problem: Multistage, form: str, purpose: str) -> Multistage:
    """The model's unscaled `problem`, if it has this form; for "dla", its first lookahead on the mean forecast."""
    problem.require_linear(purpose)
    if form != "sddp" and problem.cycle is not None:
        raise ModelError(f"a cyclic horizon has no end, which the form `{form}` needs", hint="use the form `sddp`")
    if form == "tree" and tree_size(problem) > MAX_SIZE:
        message = f"the scenario tree is too large: it has more than {MAX_SIZE:,} columns and nonzeros"
        raise ModelError(message, hint="use the form `sddp` or `dla`, or fewer stages or outcomes")
    if form != "dla":
        return problem
    policy = model.policy_factory("dla", "auto", {})(problem)
    assert isinstance(policy, DLA)
    own = policy.options
    extras = {
        "constraints and costs": own.block and own.block.statements,
        "`scenarios`": own.scenarios > 1,
        "`end_value`": own.end_value,
    }
    if left := [name for name, used in extras.items() if used]:
        message = "warning: the form `dla` is the plain plan on the mean, without the DLA policy's own %s"
        logging.getLogger("stochc").warning(message, ", ".join(left))
    return on_the_mean(problem, policy.window(0).last)


def chosen_form(target: str, form: str | None) -> str:
    """The form asked for, if the target can hold it, or else the target's default."""
    if target not in FORMS:
        raise StochcError(f"there is no target `{target}`", suggest(target, FORMS))
    form = form or FORMS[target][0]
    if form not in FORMS["sof"]:
        raise StochcError(f"there is no form `{form}`", suggest(form, FORMS["sof"]))
    if form not in FORMS[target]:
        hint = "use --form tree or --form dla, or --to sof for the stages"
        raise StochcError(f"an {target.upper()} file holds one programme, and not the stages of SDDP", hint)
    return form


def write(model: LoadedModel, form: str, target: str, path: Path) -> list[Path]:
    """Gives the files written. Each replaces an older one in one step, and only once all are complete."""
    paths = _checked(model, target, path)
    if target == "ir":
        _write_texts(paths, [listing(model.source)])
        return paths
    problem = problem_in_form(model, model.unscaled, form, f"--to {target}")
    if target in ("pyomo", "cvxpy"):
        _write_texts(paths, list(emit(problem, form, target)))
        return paths
    from stochc.backends.formats.writing import write_program, write_sof

    if target == "sof":
        write_sof(problem, path)
    else:
        tree = build_tree(problem)
        write_program(
            replace(tree.stage, program=tree.program), problem.labels, path, target, tree.unit * problem.money
        )
    return paths


def _checked(model: LoadedModel, target: str, path: Path) -> list[Path]:
    if path.is_dir():
        raise StochcError(f"{path} is a folder", "give -o the name of a file")
    if not path.parent.is_dir():
        raise StochcError(f"there is no folder {path.parent}", "make it first, or choose another")
    module = target in ("pyomo", "cvxpy")
    if module and path.suffix == ".py" and path.stem in _IMPORTED:
        hint = f"choose another name, such as {path.stem}_model.py"
        raise StochcError(f"a file called {path.name} would hide the Python module `{path.stem}`", hint)
    paths, inputs = [path, *([path.with_suffix(".data.json")] if module else [])], [model.path]
    if model.has_source:
        inputs += [file for table in model.source.tables.values() for file in table.files]
    for each in (each for each in paths if each.exists()):
        source = each.suffix.lower() in (".stoch", ".cor", ".tim", ".sto")
        if source or any(file.exists() and each.samefile(file) for file in inputs):
            raise StochcError(f"{each} holds a model or its data, which would be lost", "give -o another name")
        if not each.is_file():
            raise StochcError(f"{each} is not an ordinary file", "give -o another name")
    return paths


def _write_texts(paths: list[Path], texts: list[str]) -> None:
    with ExitStack() as drafts:
        for path, text in zip(paths, texts):
            drafts.enter_context(replacing(path)).write_text(text, encoding="utf-8")
