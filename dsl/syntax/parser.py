"""Text to a syntax tree, with syntax errors in the modeller's words."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib import resources
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken
from lark.visitors import Transformer_NonRecursive

from stochc.base.errors import suggest
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ErrorList, ModelError, Source, Span

MAX_NESTING = 60
_KEPT_LENGTH = 100_000

_STRING = r'"(?:\\.|[^"\\\n])*"'
_LEXEME = re.compile(_STRING + r'|#[^\n]*|["()\[\]{}\n\x1b]')
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_STATEMENTS = (
    "use horizon param data process var let constraint cost revenue worth minimize maximize define asset market "
    "collect policy require expect report calibrate extends"
)
_KEYWORDS = _STATEMENTS.split()
_TUNE = "write `tune name = 0.5 in [0, 1] step 0.05`, inside a policy's block"
_FOREIGN = {
    "**": "write a power with `^`", "//": "a comment starts with `#`", "/*": "a comment starts with `#`",
    "&": "write `and`", "|": "write `or`", "!": "write `not` or `!=`", "≤": "write `<=`", "≥": "write `>=`",
    "−": "write a plain `-`", "–": "write a plain `-`", "×": "write `*`", "·": "write `*`",
    "℃": "write `°C` or `degC`",
    **dict.fromkeys("'“”‘’", 'write a text in plain double quotes, "like this"'),
    **dict.fromkeys("$€£", "write a currency by its code, as in `50 USD/MWh`"),
}  # fmt: skip
_SYMBOLS = {
    "NAME": "a name", "UNIT": "a unit", "STRING": "a quoted text", "_ASSIGN": "`=`", "_COLON": "`:`", "_COMMA": "`,`",
    "_RPAREN": "`)`", "_RBRACKET": "`]`", "_LBRACE": "`{`", "_RBRACE": "`}`", "_THEN": "`then`", "_ELSE": "`else`",
    "_IN": "`in`", "_AHEAD": "`ahead`", "_AFTER": "`after`",
    "ASSET": "`asset`", "MARKET": "`market`", "_END": "the end of the line",
    "PLUS": "an operator", "INITIAL": "a modifier such as `initial`",
}  # fmt: skip


def parse(source: Source) -> tuple[ast.Node, ...]:
    """The statements of a file. Nodes never change, so those of small files, such as the library's, are kept."""
    return _parse_and_keep(source) if len(source.text) <= _KEPT_LENGTH else tuple(_run(source, "start"))


@lru_cache(maxsize=32)
def _parse_and_keep(source: Source) -> tuple[ast.Node, ...]:
    return tuple(_run(source, "start"))


def parse_expression(source: Source) -> ast.Node:
    node: ast.Node = _run(source, "expression")[0]
    return node


@cache
def _parser() -> Lark:
    grammar = resources.files("stochc.dsl.syntax").joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["start", "expression"], propagate_positions=True)


def tokens(source: Source) -> list[Token]:
    """Every word and symbol of a file that parses, as the parser reads it."""
    return list(_parser().parse_interactive(_blank(source), start="start").iter_parse())


def _run(source: Source, start: str) -> Any:
    """After a syntax error, parse on without the statement at fault, to find the others."""
    text, errors, cut_short = _blank(source), ErrorList(), -1
    while True:
        try:
            tree = _parser().parse(text, start=start)
            break
        except UnexpectedInput as error:
            found = _explain(error, source, text)
        assert found.span is not None
        outer, begin, end = _statement_round(text, found.span.start)
        words = text[begin:end].split()
        continued = cut_short >= 0 and not text[cut_short:begin].strip() and words and words[0] not in _KEYWORDS
        if not continued:  # the rest of a broken line is not a second error
            errors.add(found)
        if start != "start" or not words:
            errors.finish()
        text, cut_short = " " * outer + text[outer:begin] + " " * (end - begin) + text[end:], end
        cut_short = cut_short if not found.span.text.strip() else -1
    builder = _Builder(source, errors)
    built = builder.transform(tree)
    errors.finish()
    return built


def _statement_round(text: str, at: int) -> tuple[int, int, int]:
    """Where the top-level statement round a position begins, and where the innermost one begins and ends."""
    begins, depth = [0], None
    for match in re.finditer(_STRING + r"|(?:\n {0,80})?\{|[;\n}]", text):
        mark = match.group()[-1]
        if depth is None and match.end() > at:
            depth = len(begins)
        if mark in ";\n}" and len(begins) == depth:
            return begins[0], begins[-1], match.start()
        if mark == "{":
            begins.append(match.end())
        elif mark == "}":
            begins.pop()
        elif mark != '"':
            begins[-1] = match.end()
    return begins[0], begins[-1], len(text)


def _blank(source: Source) -> str:
    """The text with comments and bracketed line ends turned to spaces, so that every position stays as it was."""
    opened: list[int] = []
    text = source.text

    def replace(match: re.Match[str]) -> str:
        found, here = match.group(), Span(source, match.start(), match.start() + 1)
        if found == '"':
            raise ModelError("this text has no closing quote", here, 'end it with " on the same line')
        if found == "\x1b":
            raise ModelError("this is a terminal's colour code", here, "save the model as plain text")
        if found[0] == "#" or (found == "\n" and any(text[at] != "{" for at in opened)):
            return " " * len(found)
        if found in _CLOSERS:
            opened.append(match.start())
            if len(opened) > MAX_NESTING:
                raise ModelError(f"brackets are nested over {MAX_NESTING} deep", here, "name a part with `let`")
        elif found in _CLOSERS.values():
            if not opened:
                raise ModelError(f"`{found}` closes nothing", here, "remove it, or add the opening bracket")
            if _CLOSERS[text[opened[-1]]] != found:
                raise unclosed()
            opened.pop()
        return found

    def unclosed() -> ModelError:
        at = opened[-1]
        return ModelError(f"`{text[at]}` is never closed", Span(source, at, at + 1), f"add `{_CLOSERS[text[at]]}`")

    blanked = _LEXEME.sub(replace, text)
    if opened:
        raise unclosed()
    return blanked


def _explain(error: UnexpectedInput, source: Source, text: str) -> ModelError:
    at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    at = len(text.rstrip()) if at_end else error.pos_in_stream or 0
    match = re.match(r"\w+|[<>=!+]=|\S", text[at : at + 60])
    found = match.group() if match and not at_end else ""
    span = Span(source, at, at + len(found))
    begin = max(text.rfind(mark, 0, at) for mark in "\n;{") + 1
    before = text[begin:at].split()
    expected = set(getattr(error, "accepts", None) or getattr(error, "allowed", None) or ())
    if len(before) == 1 and before[0] in _KEYWORDS and "_ADD_TO" in expected:
        return ModelError(f"`{before[0]}` lacks a name", span, f"write one after `{before[0]}`")
    if len(before) == 1 and "_ADD_TO" in expected:
        start = text.index(before[0], begin)
        span = Span(source, start, start + len(before[0]))
        hint = _TUNE if before[0] == "tune" else suggest(before[0], _KEYWORDS)
        return ModelError(f"`{before[0]}` does not start a statement", span, hint)
    if before[:1] == ["tune"]:
        hint = _TUNE
    elif foreign := _FOREIGN.get(text[max(at - 1, 0) : at + 1]) or _FOREIGN.get(found):
        hint = foreign
    elif found == "=" and "COMPARE" in expected:
        hint = "write `==` to say that two things are equal"
    elif "NUMBER" in expected:
        hint = "expected a value here" + ("" if found else "; to continue on the next line, wrap it in ( )")
    elif "_VAR" in expected:
        hint = "expected a statement; to continue the line above, wrap its expression in ( )"
    else:
        hint = "expected " + (" or ".join(word for key, word in _SYMBOLS.items() if key in expected) or "`[`")
    if not found.isprintable():
        found, hint = f"U+{ord(found[0]):04X}", "remove this invisible character"
    return ModelError(f"unexpected `{found}`" if found else "the statement ends too early", span, hint)


class _Builder(Transformer_NonRecursive[Token, Any]):
    """One method for each rule of the grammar, given the rule's span and children."""

    def __init__(self, source: Source, errors: ErrorList) -> None:
        super().__init__()
        self.source, self.errors = source, errors

    def _call_userfunc(self, tree: Tree[Token], new_children: Any = None) -> Any:
        span = Span(self.source, getattr(tree.meta, "start_pos", 0), getattr(tree.meta, "end_pos", 0))
        if tree.data in ("start", "expression"):
            return new_children
        return getattr(self, f"_{tree.data}")(span, *new_children)

    def _word(self, token: Token) -> ast.Name:
        span = Span(self.source, token.start_pos or 0, token.end_pos or 0)
        return ast.Name(span, _unquote(token) if token.type == "STRING" else str(token))

    def _optional(self, token: Token | None) -> ast.Name | None:
        return None if token is None else self._word(token)

    def _name(self, span: Span, token: Token) -> ast.Node:
        return self._word(token)

    def _number(self, span: Span, digits: Token, unit: Token | None) -> ast.Node:
        number = ast.Literal(span, float(digits))
        return number if unit is None else ast.WithUnit(span, number, self._word(unit))

    def _string(self, span: Span, token: Token) -> ast.Node:
        return ast.Literal(span, _unquote(token))

    def _with_unit(self, span: Span, value: ast.Node, unit: Token) -> ast.Node:
        return ast.WithUnit(span, value, self._word(unit))

    def _unary(self, span: Span, op: Token, operand: ast.Node) -> ast.Node:
        return ast.Unary(span, str(op), operand)

    def _binary(self, span: Span, left: ast.Node, op: Token, right: ast.Node) -> ast.Node:
        return ast.Binary(span, str(op), left, right)

    _group = ast.Group
    _conditional = ast.Conditional
    _generator = ast.Generator
    _record = ast.Fields
    _horizon = ast.Horizon
    _contribute = ast.Contribute

    def _member(self, span: Span, owner: ast.Node, name: Token) -> ast.Node:
        return ast.Member(span, owner, self._word(name))

    def _index(self, span: Span, owner: ast.Node, *keys: ast.Node) -> ast.Node:
        return ast.Index(span, owner, keys)

    def _items(self, span: Span, *items: ast.Node) -> ast.Node:
        return ast.Items(span, items)

    def _setting(self, span: Span, key: Token, value: ast.Node) -> ast.Node:
        return ast.Setting(span, self._word(key), value)

    _keyword = _setting

    def _settings(self, span: Span, *settings: ast.Setting) -> dict[str, ast.Setting]:
        return self._unique((setting.key.text, setting) for setting in settings)

    def _call(self, span: Span, name: Token, *given: ast.Node) -> ast.Node:
        keywords = self._settings(span, *(each for each in given if isinstance(each, ast.Setting)))
        return ast.Call(span, self._word(name), tuple(e for e in given if not isinstance(e, ast.Setting)), keywords)

    def _binding(self, span: Span, name: Token, items: ast.Node) -> tuple[ast.Name, ast.Node]:
        return self._word(name), items

    def _loops(self, span: Span, *parts: Any) -> ast.Node:
        return ast.Loops(span, parts[:-1], parts[-1])

    _indices = _loops

    def _use(self, span: Span, *modules: Token) -> ast.Node:
        words = [(self._word(module), module.type == "STRING") for module in modules]
        return ast.Use(span, tuple(ast.Literal(word.span, word.text) if quoted else word for word, quoted in words))

    def _param(self, span: Span, name: Token, indices: Any, unit: Token | None, value: Any) -> ast.Node:
        return ast.Param(span, self._word(name), indices, self._optional(unit), value)

    def _let(self, span: Span, name: Token, indices: Any, unit: Token | None, *parts: Any) -> ast.Node:
        return ast.Let(span, self._word(name), indices, self._optional(unit), *parts)

    def _data(self, span: Span, name: Token, value: ast.Node) -> ast.Node:
        return ast.Data(span, self._word(name), None, value)

    def _collect(self, span: Span, name: Token, key: Token | None, unit: Token | None) -> ast.Node:
        return ast.Collect(span, self._word(name), None, self._optional(unit), key is not None)

    def _extends(self, span: Span, *parts: Any) -> ast.Node:
        return ast.Extends(span, tuple(map(self._word, parts[:-1])), parts[-1] or {})

    def _process(self, span: Span, name: Token, indices: Any, kind: Token, settings: Any, known: Any) -> ast.Node:
        return ast.Process(span, self._word(name), indices, self._word(kind), settings, known)

    def _by_clock(self, span: Span, time: ast.Node, day: Token | None) -> ast.Node:
        return ast.Timing(span, "at", time, 0 if day is None else -1 if day.endswith("before") else 1)

    def _early(self, span: Span, amount: ast.Node) -> ast.Node:
        return ast.Timing(span, "ahead", amount)

    def _late(self, span: Span, amount: ast.Node) -> ast.Node:
        return ast.Timing(span, "after", amount)

    def _gate(self, span: Span, time: ast.Node, day: Token | None) -> list[tuple[str, ast.Node]]:
        return [("gate", self._by_clock(span, time, day))]

    def _block(self, span: Span, length: ast.Node) -> list[tuple[str, ast.Node]]:
        return [("block", length)]

    def _time_of_day(self, span: Span, token: Token) -> ast.Node:
        hours, minutes = map(int, token.split(":"))
        if minutes > 59 or 60 * hours + minutes > 24 * 60:
            self.errors.add(ModelError(f"`{token}` is not a time of day", span, "write one from 00:00 to 24:00"))
        return ast.WithUnit(span, ast.Literal(span, (60 * hours + minutes) / 60), ast.Name(span, "h"))

    def _policy(self, span: Span, name: Token, kind: Token, *entries: ast.Node) -> ast.Node:
        settings = self._settings(span, *(each for each in entries if isinstance(each, ast.Setting)))
        body = tuple(each for each in entries if isinstance(each, ast.Declaration))
        return ast.Policy(span, self._word(name), None, self._word(kind), settings, body)

    def _tune(self, span: Span, name: Token, unit: Token | None, *parts: Any) -> ast.Node:
        return ast.Tune(span, self._word(name), None, self._optional(unit), *parts)

    def _instance(self, span: Span, _: Token, name: Token, indices: Any, kind: Token, settings: Any) -> ast.Node:
        return ast.Instance(span, self._word(name), indices, self._word(kind), settings)

    def _define(self, span: Span, role: Token, name: Token, *body: ast.Node) -> ast.Node:
        return ast.Define(span, self._word(name), None, str(role), body)

    def _var(self, span: Span, name: Token, indices: Any, unit: Token | None, *parts: Any) -> ast.Node:
        *modifiers, when = parts
        pairs = (pair for modifier in modifiers for pair in modifier)
        return ast.Var(span, self._word(name), indices, self._optional(unit), self._unique(pairs), when)

    def _between(self, span: Span, lower: ast.Node, upper: ast.Node) -> list[tuple[str, ast.Node]]:
        return [("lower", lower), ("upper", upper)]

    def _valued(self, span: Span, word: Token, value: ast.Node) -> list[tuple[str, ast.Node]]:
        return [({">=": "lower", "<=": "upper"}.get(word, str(word)), value)]

    def _flag(self, span: Span, word: Token) -> list[tuple[str, ast.Node]]:
        return [(" ".join(word.split()), self._word(word))]

    def _ahead(self, span: Span, amount: ast.Node, stages: Token | None) -> list[tuple[str, ast.Node]]:
        return [("ahead" if stages is None else "stages ahead", amount)]

    def _constraint(self, span: Span, name: Token, indices: Any, per_stage: Any, *parts: Any) -> ast.Node:
        return ast.Constraint(span, self._word(name), indices, per_stage is not None, *parts)

    def _money(self, span: Span, word: Token, name: Token, indices: Any, per_stage: Any, *parts: Any) -> ast.Node:
        return ast.Money(span, self._word(name), indices, str(word), per_stage is not None, *parts)

    def _require(self, span: Span, condition: ast.Node, message: Token, loops: Any) -> ast.Node:
        return ast.Require(span, condition, _unquote(message), loops)

    def _expect(self, span: Span, relation: ast.Node, message: Token, loops: Any) -> ast.Node:
        return ast.Expect(span, relation, _unquote(message), loops)

    def _report(self, span: Span, title: Token, per_stage: Token | None, subject: ast.Node) -> ast.Node:
        return ast.Report(span, _unquote(title), per_stage is not None, subject)

    _calibrate = ast.Calibrate

    def _goal(self, span: Span, verb: Token, noun: Token, risk: Any) -> ast.Node:
        maximize = verb.type == "MAXIMIZE"
        if noun != ("profit" if maximize else "cost"):
            hint = "the goal is `minimize cost` or `maximize profit`; state amounts with `cost` and `revenue`"
            self.errors.add(ModelError(f"cannot {verb} `{noun}`", self._word(noun).span, hint))
        return ast.Goal(span, maximize, risk)

    def _unique(self, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, node in pairs:
            if key in found:
                notes = [(found[key].span, "first given")]
                self.errors.add(ModelError(f"`{key}` is given twice", node.span, "remove one", notes))
            found.setdefault(key, node)
        return found


def _unquote(token: str) -> str:
    return re.sub(r'\\(["\\])', r"\1", token[1:-1])
