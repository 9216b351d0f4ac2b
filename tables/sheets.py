"""One file's table, typed, with what its titles and its layout say about it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

from stochc.tables import layouts, markers, numbers, titles
from stochc.tables.columns import Columns
from stochc.tables.deferred import pd
from stochc.tables.grid import Grid, in_arrow
from stochc.tables.layouts import Layout
from stochc.tables.options import Options, listed


@dataclass(frozen=True)
class Sheet(Columns):
    """Typed rows and their lines. `place` stands before a line's number in a message; a data frame has none.

    `implied` holds the columns of time that the table's shape settles, and `zone` the zone that its titles state.
    If it was `reshaped`, those stand in for `time`; `stacked` is the column into which others were put.
    """

    lines: NDArray[Any]
    place: str
    notes: list[str] = field(default_factory=list)
    titles: list[list[str]] = field(default_factory=list)
    layout: Layout | None = None
    implied: dict[str, Any] = field(default_factory=dict)
    reshaped: bool = False
    stacked: str | None = None
    zone: str | None = None

    def under(self, layout: Layout | None, options: Options) -> Sheet:
        """The sheet as one of a layout, with the numbers that mark missing values taken out."""
        data = markers.without(self.data, _markers([*self.titles, *([name] for name in self.names)], layout, options))
        zone = titles.zone(self.titles, layout.offset_field if layout else None, self.place)
        return replace(self, data=data, layout=layout, zone=zone)


def from_rows(form: str | None, header: list[str], body: Grid, options: Options) -> Sheet:
    """`form` names the publisher's format from which the rows were unpacked, if any."""
    first = next(iter(body.rows(0, 1)), [])
    layout = layouts.find(dict(zip(header, first + [""] * len(header))), body.titles, form, options)
    words = _markers(body.titles, layout, options)
    texts = {name: markers.blanked(column, words) for name, column in zip(header, body.columns)}
    points, usual = body.separator in (",", "\x00"), layout.decimal if layout else None
    plain = options.decimal == "." or (points and not options.decimal and usual != ",")
    data = numbers.plain(texts) if plain else None
    if data is None:
        texts = {name: in_arrow(column) for name, column in texts.items()}
        data = pd.DataFrame(numbers.convert(texts, body.place, options.decimal, points, usual), copy=False)
    return Sheet(data, body.lines, f"{body.name}, {body.unit}", body.notes, body.titles).under(layout, options)


def _markers(above: list[list[str]], layout: Layout | None, options: Options) -> list[Any]:
    if options.markers == []:
        return []
    return [*listed(options.markers), *titles.markers(above), *listed(layout and layout.markers)]
