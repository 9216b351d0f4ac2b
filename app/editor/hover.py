"""What is said of a word: its declaration, its comments, and the unit and value that the last check found."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache

from stochc.authoring import reference
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Source
from stochc.dsl.ir.affine import Affine
from stochc.dsl.ir.units import parse_unit
from stochc.dsl.values import Family, Number, Rows, Value, show
from stochc.dsl.values.scope import Scope
from stochc.editor.cursor import Cursor
from stochc.editor.definitions import used_file
from stochc.editor.names import Declared, Field, LoopVariable, Names, Symbol, elements
from stochc.editor.outline import outline
from stochc.editor.vocabulary import Term

_MOST_LINES, _MOST_CHARACTERS, _MOST_VALUES, _MOST_COLUMNS = 8, 600, 5, 30
_QUANTITIES = {
    "MW": "power", "MWh": "energy", "h": "time", "m": "length", "m^2": "area", "m^3": "volume", "m^3/s": "flow",
    "m/s": "speed", "t": "mass", "kV": "voltage", "K": "temperature difference",
}  # fmt: skip


def hover(cursor: Cursor) -> str | None:
    """In Markdown."""
    if cursor.word and cursor.word.kind == "unit":
        return _unit(cursor.word.text)
    if source := used_file(cursor):
        return about_module(source)
    meaning = cursor.meaning()
    if meaning is None:
        return None
    parts = [about(meaning), *_parameters(meaning, cursor.names), *_values(meaning, cursor)]
    return "\n\n".join(filter(None, parts))


def about(meaning: Symbol | Term) -> str:
    """Its declaration and comments."""
    if isinstance(meaning, Term):
        return f"{_code(meaning.usage)}\n\n{meaning.about}"
    if isinstance(meaning, LoopVariable):
        return f"{_code(f'{meaning.name} in {meaning.items.span.text}')}\n\nA loop's variable."
    if isinstance(meaning, Field):
        return f"`{meaning.name}`: a {'field' if meaning.values else 'column'} of `{meaning.owner.name}`."
    node, comment = meaning.node, reference.meaning(meaning.node)
    if isinstance(node, ast.Define):
        source = meaning.place.source
        module = f"   # use {source.name.rpartition('/')[2].removesuffix('.stoch')}" * source.library
        return f"{_code(f'define {node.role} {node.name.text}{module}')}\n\n{comment}".strip()
    owner = meaning.place.inside[-1].name.text if meaning.place.inside else None
    required = isinstance(node, ast.Param) and node.value is None
    origin = f"{'Required by' if required else 'In'} `{owner}`." if owner else ""
    return "\n\n".join(filter(None, [_code(node.span.text), comment, origin]))


def about_module(source: Source) -> str:
    components = ", ".join(f"`{each.name.text}`" for each in outline(source) if isinstance(each, ast.Define))
    parts = [reference.introduction(source), f"Components: {components}." * bool(components)]
    return "\n\n".join(filter(None, parts)) or f"`{source.name}`"


def is_setting(member: Declared) -> bool:
    """Whether a component's member is a parameter to give, and not a step in its own working."""
    return bool(member.place.inside) and member.node in _settable(member.place.inside[-1])


@lru_cache(maxsize=128)
def _settable(component: ast.Define) -> frozenset[ast.Node]:
    return frozenset(reference.settable(component.body, component.span.source.text))


def _code(text: str) -> str:
    short = "\n".join(text[:_MOST_CHARACTERS].split("\n")[:_MOST_LINES])
    return f"```stoch\n{short}{' ...' * (short != text)}\n```"


def _parameters(meaning: Symbol | Term, names: Names) -> Iterator[str]:
    """A component's table, as `stochc doc` prints it. For an instance, what its component is."""
    if not isinstance(meaning, Declared):
        return
    if isinstance(meaning.node, ast.Instance) and (kind := names.component(meaning.node.kind, meaning.place)):
        yield reference.meaning(kind.node)
    if isinstance(meaning.node, ast.Define):
        members = (each.node for each in names.declarations(meaning).values() if is_setting(each))
        yield reference.parameter_table([reference.parameter(each) for each in members if isinstance(each, ast.Param)])


def _values(meaning: Symbol | Term, cursor: Cursor) -> Iterator[str]:
    if isinstance(meaning, Term | LoopVariable):
        return
    if isinstance(meaning, Declared) and isinstance(meaning.node, ast.Define | ast.Instance):
        return
    owners: Sequence[Scope | None] = [None] * len(meaning.values)
    if isinstance(meaning, Declared):
        owners = [scope for scope in meaning.scopes if meaning.name in scope.values]
    said: dict[str, Scope | None] = {}
    for owner, value in zip(owners, meaning.values):
        said.setdefault(_said(value), owner)
    if not said:
        return
    lines = [f"- `{owner.path}`: {text}" if owner else f"- {text}" for text, owner in said.items()]
    yield (
        next(iter(said)) if len(said) == 1 else "\n".join(lines[:_MOST_VALUES] + ["- ..."] * bool(lines[_MOST_VALUES:]))
    )
    if not cursor.names.evaluated.is_current(cursor.source):
        yield "*As last checked, before your latest edit.*"


def _said(value: Value) -> str:
    if isinstance(value, Number) and isinstance(value.amount, Affine):
        return f"Unit: `{value.unit}`" if value.unit.symbols else "A plain number."
    if isinstance(value, Family):
        members = dict.fromkeys(map(_said, elements([value])))
        return f"{len(value.entries):,} indexed members. " + "; ".join(list(members)[:1] + ["..."] * (len(members) > 1))
    if isinstance(value, Rows):
        columns = ", ".join(f"`{name}`" for name in value.table.names[:_MOST_COLUMNS])
        return f"{show(value).capitalize()}: {columns}" + ", ..." * (len(value.table.names) > _MOST_COLUMNS)
    return f"Value: `{show(value)[:_MOST_CHARACTERS].replace('`', '')}`"


def _unit(text: str) -> str | None:
    try:
        unit = parse_unit(text)
    except ModelError:  # which the diagnostics explain
        return None
    if unit.is_celsius:
        return f"`{text}`: a temperature. The difference between two is in `K`."
    money = next((name for name, power in unit.dimensions if power == 1 and not name.startswith("[")), None)
    kinds = _QUANTITIES
    if money:
        kinds = {money: "money"} | {
            f"{money}/({each})": f"money for each unit of {what}" for each, what in kinds.items()
        }
    for other, what in kinds.items():
        if factor := unit.to(usual := parse_unit(other)):
            return f"`{text}`: {what}." + f" 1 {text} = {factor:.10g} {usual}." * (factor != 1)
    return f"`{text}`: a unit."
