"""The values that a document's last check found, by the file and component in which they were declared."""

from __future__ import annotations

from collections.abc import Sequence

from stochc.dsl import syntax as ast
from stochc.dsl.errors import Source
from stochc.dsl.values.scope import Scope
from stochc.editor.documents import key_of

MOST_INSTANCES = 200  # of one component, to look at for one answer


class Evaluated:
    """It goes by names and not by positions, since the text may have been edited since."""

    def __init__(self, scopes: Sequence[Scope] = (), sources: Sequence[Source] = ()) -> None:
        keys = {source.name: key_of(source) for source in sources}
        self._texts = {keys[source.name]: source.text for source in sources}
        self._scopes: dict[tuple[str | None, str], list[Scope]] = {}
        for scope in scopes:
            places = [(each.span.source, each.name.text) for each in scope.definitions]
            for source, component in places or [(each.span.source, "") for each in scope.statements[:1]]:
                self._scopes.setdefault((keys.get(source.name), component), []).append(scope)

    def scopes(self, source: Source, component: ast.Define | None) -> list[Scope]:
        """The file's own scope, or the instances of one of its components and of those that extend it."""
        return self._scopes.get((key_of(source), component.name.text if component else ""), [])[:MOST_INSTANCES]

    def is_current(self, source: Source) -> bool:
        return self._texts.get(key_of(source)) == source.text
