"""What a column's name says about time: which part of it, which end of the interval, and on which clock."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from stochc.tables import names

_BEFORE = "(?:delivery|trading|trade|settlement|market|mkt|operating|oper|opr|dispatch|local|iso|start|end|liefer)*"
_AFTER = "(?:ending|ended|end|beginning|begin|starting|start|ofday|oftheday|ofyear|number|num|no|nr|id|index|local)*"
_ZONE = "(?:utc|gmt|ces?t|[ecmp][sp]t)?"
_PARTS = {
    "year": "year|yr|yyyy|año|ano|anno|jahr|année|annee|år|aar|rok|年",
    "month": "month|mo|mm|mes|mês|mese|monat|mois|月",
    "week": "week|wk|semana|semaine|woche|kw|kalenderwoche|uke|vecka|uge|viikko",
    "day of year": "doy|dayofyear|julianday",
    "day": "day|dy|dd|día|dia|tag|jour|giorno|日",
    "hour": "hours?|hr|hh|he|hb|h|horas?|heures?|stunden?|ora|godzina|godz|hodina|uur|timme|tunti|saat|час|時|시간",
    "minute": "minutes?|min|minutos?|分",
    "period": "period[eo]?|período|sp|tp|(?:time)?slot|timeblock|interval[eo]?|isp|ptu|mtu|halfhour|quarter(?:hour)?|"
    "qh|viertelstunde|時刻コード|コマ",
}
_ENDS = {"end", "ends", "ending", "ended", "he", "to", "until", "till", "bis", "ende", "fin", "hasta", "fim", "slut"}
_STARTS = {"start", "starting", "begin", "beginning", "hb", "from", "von", "anfang", "beginn", "début", "inicio"}
_UNITS = "(?:interval|period|hour|time|date|stamp)"
_TIME = re.compile(
    r"date|time|stamp|period|interval|hour|day|week|month|start|begin|utc|gmt|mtu|datum|zeit|fecha|hora|heure|dato|"
    r"instante|дата|日|时间|^(data|tid|t|ts|dt|ds|from|von|to|bis|end|mes|monat|tag)$"
)
_ISSUE = re.compile(
    r"issue|publi|creat|updat|changed|modif|generated|evaluated|retriev|download|vintage|made|^run|run(date|time)|"
    r"^init|forecast(ed)?at|asof"
)


def _letters(name: str) -> str:
    return re.sub(r"[\W\d]", "", names.key(name))


@lru_cache(maxsize=4096)
def part(name: str) -> str | None:
    """The part of the calendar or the day that a column counts: `Delivery Hour` gives "hour"."""
    key = re.sub(r"\W", "", names.key(re.sub(r"[(\[].*[)\]]", "", name)))
    fits = (kind for kind, words in _PARTS.items() if re.fullmatch(f"{_BEFORE}(?:{words}){_AFTER}{_ZONE}", key))
    return next(fits, None)


def first_with(wanted: str, known: Iterable[str]) -> str | None:
    return next((name for name in known if part(name) == wanted), None)


def edge(name: str) -> str | None:
    """Which end of its interval the name says that a stamp marks, if it names just one."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    words, key = set(re.findall(r"[^\W\d_]+", spaced.casefold())), _letters(name)
    ends = bool(words & _ENDS or re.search(f"{_UNITS}end|(?<!week)(?<!tr)end{_UNITS}", key))
    starts = bool(words & _STARTS or re.search(f"{_UNITS}(start|begin)|(start|begin){_UNITS}", key))
    return None if ends == starts else "end" if ends else "start"


def is_time(name: str) -> bool:
    return bool(_TIME.search(_letters(name)))


def is_issue_time(name: str) -> bool:
    """Whether stamps say when a row was made, and not what time it is about."""
    return bool(_ISSUE.search(_letters(name)))


def is_lead(name: str) -> bool:
    return bool(re.search("^(forecast)?(lead(time|hours?|h)?|horizon|hoursahead|hors)$", _letters(name)))


def is_repeat_flag(name: str) -> bool:
    return bool(re.search("repeat.*hour|hourrepeat|^(is)?dst(flag)?$", _letters(name)))


def is_zone_label(name: str) -> bool:
    return _letters(name) in ("timezone", "tz", "tzcd", "zeitzone")
