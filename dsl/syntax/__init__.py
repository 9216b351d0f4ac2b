"""The syntax tree of a `.stoch` file. Every node knows its place in the source."""

from __future__ import annotations

from dataclasses import dataclass

from stochc.dsl.errors import Span


@dataclass(frozen=True, eq=False)
class Node:
    span: Span


@dataclass(frozen=True, eq=False)
class Name(Node):
    """An identifier, or the text of a unit."""

    text: str


@dataclass(frozen=True, eq=False)
class Literal(Node):
    value: float | str


@dataclass(frozen=True, eq=False)
class WithUnit(Node):
    value: Node
    unit: Name


@dataclass(frozen=True, eq=False)
class Unary(Node):
    op: str
    operand: Node


@dataclass(frozen=True, eq=False)
class Binary(Node):
    op: str
    left: Node
    right: Node


@dataclass(frozen=True, eq=False)
class Group(Node):
    inner: Node


@dataclass(frozen=True, eq=False)
class Conditional(Node):
    condition: Node
    then: Node
    otherwise: Node


@dataclass(frozen=True, eq=False)
class Member(Node):
    owner: Node
    name: Name


@dataclass(frozen=True, eq=False)
class Index(Node):
    owner: Node
    keys: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Setting(Node):
    key: Name
    value: Node


@dataclass(frozen=True, eq=False)
class Call(Node):
    function: Name
    arguments: tuple[Node, ...]
    keywords: dict[str, Setting]


@dataclass(frozen=True, eq=False)
class Items(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Fields(Node):
    settings: dict[str, Setting]


@dataclass(frozen=True, eq=False)
class Loops(Node):
    bindings: tuple[tuple[Name, Node], ...]
    condition: Node | None


@dataclass(frozen=True, eq=False)
class Generator(Node):
    element: Node
    loops: Loops


@dataclass(frozen=True, eq=False)
class Use(Node):
    modules: tuple[Name | Literal, ...]


@dataclass(frozen=True, eq=False)
class Horizon(Node):
    settings: dict[str, Setting]


@dataclass(frozen=True, eq=False)
class Declaration(Node):
    name: Name
    indices: Loops | None


@dataclass(frozen=True, eq=False)
class Param(Declaration):
    unit: Name | None
    value: Node | None


@dataclass(frozen=True, eq=False)
class Data(Declaration):
    value: Node


@dataclass(frozen=True, eq=False)
class Let(Declaration):
    unit: Name | None
    value: Node
    when: Node | None = None


@dataclass(frozen=True, eq=False)
class Var(Declaration):
    """`modifiers` holds lower, upper, initial, guess, ahead, stages ahead, gate, block, and each flag by its words."""

    unit: Name | None
    modifiers: dict[str, Node]
    when: Node | None = None


@dataclass(frozen=True, eq=False)
class Constraint(Declaration):
    """`price` is what follows `else pay`, and `price_cap` what follows `priced up to`."""

    per_stage: bool
    relation: Node
    when: Node | None
    price: Node | None
    price_cap: Node | None = None


@dataclass(frozen=True, eq=False)
class Money(Declaration):
    """`word` is "cost", "revenue" or "worth"."""

    word: str
    per_stage: bool
    amount: Node
    when: Node | None


@dataclass(frozen=True, eq=False)
class Configured(Declaration):
    """`name: Kind { key = expr }`."""

    kind: Name
    settings: dict[str, Setting]


@dataclass(frozen=True, eq=False)
class Timing(Node):
    """When something happens for a period: "at" a time of day, `days` after the period's own; "ahead"; or "after"."""

    kind: str
    amount: Node
    days: int = 0


@dataclass(frozen=True, eq=False)
class Process(Configured):
    known: Timing | None = None


class Instance(Configured):
    pass


@dataclass(frozen=True, eq=False)
class Tune(Declaration):
    unit: Name | None
    value: Node
    low: Node
    high: Node
    step: Node | None


@dataclass(frozen=True, eq=False)
class Policy(Configured):
    """`body` holds its tunable parameters, and the constraints and costs of its lookahead."""

    body: tuple[Declaration, ...] = ()


@dataclass(frozen=True, eq=False)
class Define(Declaration):
    role: str
    body: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Extends(Node):
    """`names` renames inherited constraints and costs: each key is a new name, and its value the old one."""

    bases: tuple[Name, ...]
    names: dict[str, Setting]


@dataclass(frozen=True, eq=False)
class Collect(Declaration):
    """One that is `keyed` holds a sum for each key under which something is added to it."""

    unit: Name | None
    keyed: bool = False


@dataclass(frozen=True, eq=False)
class Contribute(Node):
    target: Node
    amount: Node
    loops: Loops | None


@dataclass(frozen=True, eq=False)
class Require(Node):
    condition: Node
    message: str
    loops: Loops | None


@dataclass(frozen=True, eq=False)
class Expect(Node):
    relation: Node
    message: str
    loops: Loops | None


@dataclass(frozen=True, eq=False)
class Report(Node):
    title: str
    per_stage: bool
    subject: Node


@dataclass(frozen=True, eq=False)
class Calibrate(Node):
    proxy: Node
    ratio: Node
    loops: Loops | None


@dataclass(frozen=True, eq=False)
class Goal(Node):
    maximize: bool
    risk: Node | None
