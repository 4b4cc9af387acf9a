"""What a heading says: a name, a unit, and whether the column is a time or only bookkeeping."""

import re
from dataclasses import dataclass

from analysis.unit_spellings import is_common_unit, respell

_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\}|（([^（）]*)）")
_NO_UNIT = re.compile(r"\d+(?:,\d+)*|.*S/N.*|avg\.?|ave\.?|average|mean|max\.?|raw|in|out|inlet|outlet", re.IGNORECASE)
_SERIAL_NUMBERS = re.compile(r"\s*\(?(?:LGR|SEN) S/N.*")
# A lone letter is more often an index (T_f, P_w) than a unit, unless the name says what is measured.
_MEASURED_IN = {
    **dict.fromkeys("CFK", r"^T(?:[_\d]|[a-z]+[_\d]?$|C\d)|(?i:temp)"),
    **dict.fromkeys("cf", r"(?i:temp(?:erature?)?)$"),
    "W": r"^[PQ]_|(?i:power|heat)",
    "V": r"^[UV][_\d]|(?i:volt|batt)",
    "A": r"(?i:current)$",
}
_TIME_WORDS = (
    r"time|times|timestamp|stamp|date|datetime|clock|elapsed|runtime|duration|epoch|unix|unixtime|utc|uptime"
    r"|zeit|uhrzeit|datum|zeitstempel|messzeit|laufzeit|dauer|temps|heure|durée|duree|horodatage|tempo|tiempo|hora"
    r"|fecha|data|ora|tijd|tid|aika|czas|čas|cas|время|дата|时间|日期|時間|時刻|日時|日付|시간"
)
_FILLERS = (
    r"and|of|day|in|since|start|test|run|log|sample|scan|sweep|local|rel|relative|abs|absolute|total|pc|system|excel"
)
_TIME_HEADING = re.compile(
    rf"(?:(?:{_FILLERS}) ?)*(?:{_TIME_WORDS})(?: ?(?:{_TIME_WORDS}|{_FILLERS}))*(?: ?\d+)?|x value"
)
_TIME_UNITS = {"us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_TIME_UNITS |= {"d": 86400.0, "day": 86400.0}
_OF_A_TIME = {"m": 60.0, "std": 3600.0, "с": 1.0}  # these are other things under other headings
_MULTIPLIER = re.compile(r"(?:(?:(?<![^\W_])x|[×*]) ?10+|\b10(?=\^|[⁻²³⁴⁵⁶]))(?:\^?[-−]\d+|\^\d+|[⁻²³⁴⁵⁶]+)?$")
_COUNTER = re.compile(
    r"#|n[or°º]?\.?|n[aã]o\.?|num(?:ber)?\.?|index|idx|id|row|line|unnamed: 0|番号|序号"
    r"|(?:scan|record|sample|reading|sweep)(?:[ _]?(?:no\.?|number|#))?",
    re.IGNORECASE,
)
_REMARK = re.compile(
    r"(?:alarm|alm|serial n\w+|event|comment|remark|note|marker"
    r"|coupler|host connect|button|stopped|started|end of file|bad battery)"
    r"s?(?:ed)?(?![a-z_])",
    re.IGNORECASE,
)
UNIT_LABEL = re.compile(r"units?|scale|einheit(?:en)?|unités?|unidades?|unidad|unità|単位|单位", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """`name` is the heading without its unit. `unit` is as the file spells it, or None if it gives none."""

    position: int
    heading: str
    name: str
    unit: str | None
    is_unit_guessed: bool = False  # nothing but its place in the heading marks it as a unit

    @classmethod
    def headed(cls, position: int, heading: str, stated_unit: str | None = None) -> "Column":
        """Read a heading. `stated_unit` is one that the file gives elsewhere.

        >>> [Column.headed(0, text).unit for text in ("T [K]", "Temp, °C", "% O2", "flow_kg_h", "T_f", "VW(1)")]
        ['K', '°C', '%', 'kg/h', None, None]
        """
        heading = heading.strip()
        text = " ".join(heading.split())
        name, unit, is_guessed = _split(text) if len(text) < 500 else (text, None, False)
        if unit and not stated_unit and (factor := _MULTIPLIER.search(name)) and factor.start():
            # Nothing says whether the readings were multiplied or are to be, so the bare unit must not pass.
            name, unit = name[: factor.start()].rstrip(" ,_"), f"{factor[0]} {unit}"
        if stated_unit:
            is_repeated = unit is not None and respell(unit) == respell(stated_unit)
            return cls(position, heading, name if is_repeated else text, stated_unit)
        return cls(position, heading, name, unit, is_guessed)

    @property
    def label(self) -> str:
        """The heading, with the unit if that is stated elsewhere."""
        is_apart = self.unit and self.name == " ".join(self.heading.split()) and self.name != self.unit
        return f"{self.heading} [{self.unit}]" if is_apart else self.heading

    @property
    def seconds_per_unit(self) -> float | None:
        unit = respell(self.unit or self.name).casefold()
        return _TIME_UNITS.get(unit) or (_OF_A_TIME.get(unit) if self.unit and _names_time(self.name) else None)

    @property
    def is_time(self) -> bool:
        """Whether the heading names a time. A lone T is a temperature far more often."""
        if self.name.casefold() == "t":
            return self.seconds_per_unit is not None or (self.name == "t" and self.unit is None)
        if self.unit is None and len(self.name) > 3 and self.seconds_per_unit and self.name.casefold() != "min.":
            return self.seconds_per_unit < 86400
        return _names_time(self.name)

    @property
    def is_counter(self) -> bool:
        return bool(_COUNTER.fullmatch(self.name))

    @property
    def is_remark(self) -> bool:
        return bool(_REMARK.match(self.name))


def _names_time(name: str) -> bool:
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?:gmt|utc) ?[-+][\d:]+", "", name.casefold())))
    is_data = words.rstrip("0123456789 ") == "data"  # a date in Portuguese, and anything at all in English
    return len(words) < 40 and bool(_TIME_HEADING.fullmatch(words)) and not is_data


def _split(text: str) -> tuple[str, str | None, bool]:
    text = _SERIAL_NUMBERS.sub("", text) or text
    groups = [(match, match[match.lastindex or 0].strip()) for match in _BRACKETS.finditer(text)]
    for match, inside in reversed(groups):
        unit = inside.removeprefix("in ")
        rest = f"{text[: match.start()].rstrip(' _,/')} {text[match.end() :].lstrip()}".strip()
        if rest and is_common_unit(unit) and not text[: match.start()].endswith("/"):
            return rest, unit, False
    for match in re.finditer(r"\s*,\s*|\s*/\s*|[ _]in[ _]|\s+|_+|(?=[°º℃%])", text):
        name, unit = text[: match.start()], text[match.end() :]
        is_in_brackets = any(group.start() < match.start() < group.end() for group, _ in groups)
        if name and not is_in_brackets and (found := _trailing_unit(name, match[0], unit)):
            # In T_in_degC the "in" is the inlet; in time_in_s it is not.
            is_inlet = match[0] == "_in_" and not _TIME_HEADING.fullmatch(name.casefold().lstrip("#"))
            return name + "_in" * is_inlet, found, not re.search(r"[°º℃%]", found)
    if groups and groups[-1][0].end() == len(text) and groups[-1][0].start() and not _NO_UNIT.fullmatch(groups[-1][1]):
        # An unknown unit is kept, so that it is refused and not overlooked.
        return text[: groups[-1][0].start()].rstrip(" /"), groups[-1][1] or None, False
    if camel := re.fullmatch(r"(\w*[a-z])(?:\.|(?=[A-Z]))([A-Za-z][a-z]*)", text):  # timeMs, tempC, Time.min
        name, unit = camel.groups()
        if _names_time(name) and respell(unit).casefold() in _TIME_UNITS and unit.casefold() != "day":
            return name, unit.lower(), True
        if unit in ("C", "F", "K") and re.search(_MEASURED_IN["c"], name):
            return name, unit, True
    unit, _, name = text.partition(" ")
    if name and is_common_unit(unit) and (len(unit) > 1 or unit == "%") and respell(unit) not in ("min", "day", "W"):
        return name, unit, not re.search(r"[°º℃%]", unit)
    return text, None, False


def _trailing_unit(name: str, joint: str, unit: str) -> str | None:
    if "_" in joint:
        unit = unit.replace("_per_", "/")
        unit = unit.replace("_", " " if unit.casefold().startswith("deg") else "/")
    if not is_common_unit(unit):
        return None
    if respell(unit).casefold() in _TIME_UNITS:
        return unit if name == "t" or _names_time(name) else None
    if len(unit) > 1:
        # T_m2 is the second of a series, and T_g_h no mass flow.
        is_index = re.fullmatch(r"\w\d|of|oc|amp|deg|dl|dg|cl|hl|[a-z]/[a-z]", unit, re.IGNORECASE)
        return unit if not is_index or ("/" in unit and ("_" not in joint or "flow" in name.casefold())) else None
    if unit == "%" or "," in joint or (joint.strip() == "/" and unit in "KWVA") or joint in (" in ", " / "):
        return unit
    return unit if "_" in joint and re.search(_MEASURED_IN.get(unit, "$^"), name) else None
