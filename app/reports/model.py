"""What a notebook shows for a model. It reads only what loading has made, so nothing is compiled, fitted or trained."""

from __future__ import annotations

from collections import Counter

from stochc.core.imported_model import ImportedModel
from stochc.core.model import LoadedModel
from stochc.display.page import Table, card, counted
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.values import show
from stochc.reports.diagram import connections, kinds

_EVERY = {"period": "each period", "stage": "each stage", "horizon": "once"}


def model_card(model: LoadedModel) -> str:
    aim = f"{model.path.name} {'maximizes' if model.goal == 'profit' else 'minimizes'} {model.goal}"
    if isinstance(model, ImportedModel):
        return card(f"{aim}. It was read from {model.imported.format}.", [], model.warnings)
    source = model.source
    origins = [(each.origin, each.every) for each in source.variables if not each.hidden]
    families = Counter((origin.family, _EVERY[every], str(origin.unit)) for origin, every in origins)
    tables = [
        Table("", ("parameter", "value"), [(name, show(value)) for name, value in source.params.items()]),
        Table("", ("process", "kind"), [(each.origin.name, each.kind) for each in source.uncertainties]),
        Table("", ("asset or market", "component"), kinds(source).items()),
        Table("", ("policy", "kind"), [(each.name, each.kind) for each in source.policies]),
        Table("Decisions", ("name", "decided", "unit", "count"), [(*key, n) for key, n in families.items()], True),
    ]
    money = f" in {source.money}" * bool(str(source.money))
    diagram = "".join(str(each.drawing) for each in connections(source).charts)
    return card(f"{aim}{money} over {_horizon(source.timeline)}.", tables, model.warnings, diagram)


def _horizon(timeline: Timeline) -> str:
    text = counted(timeline.stages, "stage") + f" of {timeline.periods:,} periods" * (timeline.periods > 1)
    if timeline.start is not None:
        text += f", from {timeline.start:%d %b %Y %H:%M %Z}".rstrip()
    return text + ", repeated for ever" * timeline.cyclic
