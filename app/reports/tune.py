"""The report of `stochc tune`."""

from __future__ import annotations

from itertools import combinations, islice
from typing import TYPE_CHECKING

from stochc.display.page import Chart, Page, Section, counted
from stochc.display.results import cautions
from stochc.reports import charts, paths
from stochc.reports.diagram import connections
from stochc.studies.tuning import candidates_table, parameter_label, profile_chart, tuning_answer, tuning_table

if TYPE_CHECKING:
    from stochc.core.model import LoadedModel
    from stochc.studies.tuning import Tuning

_MOST_CHARTS = 6


def page(model: LoadedModel, tuning: Tuning) -> Page:
    goal = model.goal
    sections = [
        _surface(tuning),
        *paths.sections(tuning.confirmed, goal, " when tuned"),
        connections(model.source),
        paths.quantities(tuning.confirmed),
    ]
    warnings = [*model.warnings, *cautions(tuning.confirmed, "The winner")]
    return Page(tuning_answer(tuning, goal), sections, warnings)


def _surface(tuning: Tuning) -> Section:
    surface, best, unit = tuning.surface, tuning.best, tuning.confirmed.unit
    values = {name: surface.index.get_level_values(name).to_numpy(float) for name in best}
    drawn, losses = [], surface["loss"].to_numpy()
    for one, other in islice(combinations(best, 2), _MOST_CHARTS):
        labels = [parameter_label(tuning, name) for name in (one, other)]
        drawing = charts.surface(values[one], values[other], losses, (best[one], best[other]), labels)
        drawn.append(Chart(f"behind the winner, by {one} and {other}", drawing, unit))
    drawn += [profile_chart(tuning, name) for name in islice(best, _MOST_CHARTS)]
    text = (
        f"The {tuning.method} tried {counted(len(surface), 'candidate')} "
        f"in {counted(tuning.simulations, 'simulation')}. "
        "Each is compared with the winner, the star, on the paths that both ran; whiskers are 95 % intervals."
    )
    text += " Along a parameter, the best of the others' values is shown." * (len(best) > 1)
    if broken := int((surface["broken"] > 0).sum()):
        text += f" {counted(broken, 'candidate')} broke a constraint, which these figures do not charge for."
    return Section("Tuning", text, drawn, [tuning_table(tuning), candidates_table(tuning)])
