"""Units and currencies in a header: converted, or refused."""

import re
from dataclasses import dataclass, replace

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.text.sheet import shown
from windhydro_pipeline.ingest.text.words import plain, squashed
from windhydro_pipeline.ingest.text.zones import zone_in
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR, M3S_PER_KCFS


@dataclass(frozen=True)
class Unit:
    """`factor` leads to `base`, a kind's unit; an `amount` per period is also divided by its hours."""

    base: str
    factor: float = 1.0
    amount: bool = False
    currencies: tuple[str, ...] = ()
    stated: bool = True
    # The part of `factor` that comes from counting in tenths or hundredths.
    fraction: float = 1.0


_CODES = "eur|sek|nok|dkk|gbp|usd|chf|pln|czk|huf|ron|bgn|isk|rsd|uah|cad|aud|nzd|brl|jpy|cny|inr|rub|mxn|zar"
_CROWNS, _DOLLARS = ("SEK", "NOK", "DKK", "ISK"), ("USD", "CAD", "AUD", "NZD")
_MONEY: dict[str, tuple[float, tuple[str, ...]]] = {
    r"(?:eur|euro|€) ?(?:cents?|ct|c)|snt": (0.01, ("EUR",)),
    r"(?<!per )cents?|ct|c(?= ?/)|¢": (0.01, ("EUR", *_DOLLARS)),
    r"ore|oere": (0.01, _CROWNS),
    r"pence|p(?= ?/)": (0.01, ("GBP",)),
    **{code: (1.0, (code.upper(),)) for code in _CODES.split("|")},
    r"€|euros?": (1.0, ("EUR",)),
    r"£": (1.0, ("GBP",)),
    r"\$": (1.0, _DOLLARS),
    r"kr(?!\W*sand)": (1.0, _CROWNS),
    r"zl": (1.0, ("PLN",)),
    r"currency": (1.0, ()),
}
_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_PER = r"(?: ?/ ?| per | )?"
_METRES, _SECOND = "met(?:er|re)s?", "s(?:ec|econd|ekund)?"
_SPELT = {"kilo": 1e-3, "mega": 1.0, "giga": 1e3}
_OTHERS = {
    **{rf"{prefix}wh{_PER}(?:h|hour)": Unit("MW", factor) for prefix, factor in _PREFIXES.items()},
    **{f"{prefix}wh": Unit("MW", factor, amount=True) for prefix, factor in _PREFIXES.items()},
    **{f"{prefix}w": Unit("MW", factor) for prefix, factor in _PREFIXES.items() if prefix},
    **{rf"{name}watt[- ]?hours?": Unit("MW", factor, amount=True) for name, factor in _SPELT.items()},
    **{f"{name}watts?": Unit("MW", factor) for name, factor in _SPELT.items()},
    r"^w$|(?:power|output|load|in) w|watts?": Unit("MW", 1e-6),
    rf"(?:m\^?3|(?:cubic |kubik){_METRES}){_PER}{_SECOND}|m3 s-1|cumecs?|cms": Unit("m3/s"),
    rf"hm\^?3{_PER}h": Unit("m3/s", 1 / HM3_PER_M3S_HOUR),
    rf"m\^?3{_PER}h": Unit("m3/s", 1 / 3600),
    rf"l/s|lit(?:er|re)s?{_PER}{_SECOND}": Unit("m3/s", 1e-3),
    r"kcfs": Unit("m3/s", M3S_PER_KCFS),
    rf"cfs|cusecs?|(?:ft\^?3|cubic f[eo]+t|cu\.? ?ft){_PER}s(?:ec|econd)?": Unit("m3/s", M3S_PER_KCFS / 1000),
    r"hm\^?3|mm\^?3|mcm|mill?(?:ion|\.)? m3": Unit("hm3"),
    r"m\^?3": Unit("hm3", 1e-6),
    r"^he$|(?<=[\[( ])he(?=[\])]|$)": Unit("hm3", HM3_PER_M3S_HOUR),
    r"acre[- ]?f(?:ee|oo)?t": Unit("hm3", 1233.48184e-6),
    r"ksfd": Unit("hm3", M3S_PER_KCFS * 24 * HM3_PER_M3S_HOUR),
    rf"m/s(?:ec)?|{_METRES}{_PER}{_SECOND}|m s-1|ms|mps": Unit("m/s"),
    rf"km{_PER}h|kph|km/t|kilo{_METRES}{_PER}hour": Unit("m/s", 1 / 3.6),
    r"dm/s": Unit("m/s", 0.1),
    r"knots?|kts?|kn": Unit("m/s", 1852 / 3600),
    rf"mph|miles{_PER}hour": Unit("m/s", 0.44704),
    r"%|pct|per ?cent|pro[sc]ent|prozent": Unit("%"),
    r"m\.? ?(?:a\.? ?s\.? ?l|o\.? ?h|u\.? ?m|s\.? ?n\.? ?m)": Unit("m"),
    r"^m$|(?<=[a-z]{4} )m$|^met(?:er|re)s?$": Unit("m"),
    r"cm": Unit("m", 0.01),
    r"ft|feet": Unit("m", 0.3048),
    r"^(?:share|fraction)$": Unit("%", 100.0),
    r"mm(?= ?/|$)|p\.?u\.?|°c|deg|[kmg]j|[km]va?r?|[km] ?varh?|mmbtu|therms?": Unit("other"),
}
_ALSO_FROM = {"m3/s": ("hm3",), "hm3": ("m", "%", "MWh")}
_EXAMPLES = {"price": "EUR/MWh", "MW": "MW or kWh", "m/s": "m/s", "m3/s": "m3/s", "hm3": "hm3, m or GWh"}
_LEVEL_WORDS = {
    "volumeutil|fyll(?:ing|nad)s?grad|fullungsgrad|fill(?:ing)?(?:degree|rate|ratio)|degreeoffilling": "%",
    "vannstand|vattenstand|wasserstand|elevation|nivelmontante": "m",
    "volum": "hm3",
}
# What brackets hold when it is no unit: a longer word, a height, or a short remark.
_REMARK = re.compile(
    r"[^/]*[a-z]{5}[^/]*|\d+ ?m?|[pq]\d\d|net|avg|mean|sum|da|d-1|spot|up|down|wind|load|nord"
    r"|dygn|dogn|day|\d+ ?min"
)


# What a column or a note that gives the unit is called. The first may also name a machine.
UNIT_OR_MACHINE = "units?|enhe[td]|einheit|unidade?|yksikko|eenheid|unite|unita|jednostka|jednotka|enota"
UNIT_COLUMN = (
    f"{UNIT_OR_MACHINE}|(?:value|measure|measurement|quantity|energy)units?|units?(?:ofmeasure(?:ment)?|type|name)"
    "|uom|currency|valuta|valuutta|wahrung|(?:matt|ma+le)enhe[td]|mass?einheit|mittayksikko|yksikkotyyppi|(?:moot)?uhik"
    "|unitedemesure|unitadimisura|unidade?demedida"
)
# `0.1 m/s` or `tenths of a metre`, unless that is only how finely it was measured.
FRACTION = (
    r"(?<![\d.,])(?:0[.,]0{0,2}1(?!\d)|1/10{1,3}(?!\d)"
    r"|(?:tenths?|tiondel\w*|ti(?:en)?del\w*|zehntel|tienden"
    r"|hundredths?|hundradel\w*|hundertstel)(?: of(?: an?\b)?)?)"
)
_FINENESS = r"resolution|accura\w+|precision|nearest|rounded|steps?|threshold|below|above|than|[±<>]"


def _find(pattern: str, text: str) -> re.Match[str] | None:
    """The pattern as a word of its own, or as a sign."""
    return re.search(rf"(?:(?<![a-z0-9])|(?=[€£$%¢°]))(?:{pattern})(?![a-z0-9])", text)


def unit_in(text: str) -> Unit | None:
    """The unit that a header names, if any. One that is not understood has the base `other`."""
    words = re.sub(
        rf"(?<=[a-z]{{4}})({_CODES}|[km]wh?)$|(?<=price)({_CODES})", r" \1\2 ", plain(text)
    ).strip()
    words = re.sub(r"\b([kmg]) (wh?)\b", r"\1\2", words)
    brackets = re.findall(r"[\[(]([^][()]+)[])]", words)
    # A price's currency and quantity may stand apart: `Price per kWh (EUR)`.
    if (price := known_unit(re.sub(r"[][()]", " ", words))) and price.base == "price":
        return price
    for part in (*brackets, words):
        # In `Farm 20 MW output` the MW is a size.
        if unit := known_unit(part if part in brackets else re.sub(r"\d ?[kmg]w\b(?!$)", "", part)):
            return unit
    strange = [part for part in brackets if not _REMARK.fullmatch(part) and not zone_in(part)]
    return Unit("other") if strange else None


def known_unit(text: str) -> Unit | None:
    """The unit in some plain words, if they have one."""
    if not (part := re.search(FRACTION, text)):
        return _whole_unit(text)
    rest = text[part.end() :].strip()
    if re.search(_FINENESS, text[: part.start()]):
        return _whole_unit(text)
    if not (unit := _whole_unit(" ".join(rest.split()[:3]))):
        # In `m/s x 0.1` the values may have been multiplied, or may have to be.
        return _whole_unit(text) and Unit("other")
    digits = len(re.findall("0", part[0])) or 1 + part[0].startswith("hund")
    return replace(unit, factor=unit.factor / 10**digits, fraction=1 / 10**digits)


def _whole_unit(text: str) -> Unit | None:
    codes = tuple(code.upper() for code in _CODES.split("|") if _find(code, text))
    for pattern, (factor, currencies) in _MONEY.items():
        if found := _find(pattern, text):
            currencies = codes if len(codes) == 1 else currencies
            rest = text[found.end() :]
            if re.search(r"\b(?:k|m|10+) ?$", text[: found.start()]):
                return Unit("other")
            if per := _find("([kmg]?)wh", rest) or _find("(?:per|pr) ([kmg]?)wh", text):
                factor /= _PREFIXES[per[1]]
            elif re.match(" ?/| per ", rest):
                return Unit("other")
            elif factor != 1:  # Small coins are quoted per kWh.
                factor *= 1000
            return Unit("price", round(factor, 9), currencies=currencies)
    if re.search(r"(?:/|\bper) ?[kmg]wh", text):
        per = _find(r"(?:price|pris|preis) ?(?:/|per) ?([kmg])wh", text)
        return Unit("price", 1 / _PREFIXES[per[1]]) if per else Unit("other")
    for pattern, unit in _OTHERS.items():
        if found := _find(pattern, text):
            scaled = re.search(r"(?:\b10+|10\^?\d|thousands?(?: of)?) ?$", text[: found.start()])
            return (
                Unit("other") if scaled or re.match(r" ?/| per | ?[x*×] ?10", text[found.end() :]) else unit
            )
    return None


def looks_like_unit(text: str) -> bool:
    """As `kvarh`, `MWe` and `ML/d` do, and the machines `G1` and `North` do not."""
    spelt = re.fullmatch(r"[a-z][^\d\s]*|[KMG]W[a-zA-Z]*|[A-Za-z]+[23³]?/[a-z]+", text)
    return bool(spelt) and not re.fullmatch(r"(?i)metric|si|none|n/a|null|nan", text)


def converts(unit: Unit, base: str) -> bool:
    """Whether values in a unit can be brought to a kind's."""
    return unit.base in (base, *_ALSO_FROM.get(base, ())) or (
        base == "hm3" and unit.base == "MW" and unit.amount
    )


def conversion(statements: list[str], base: str, currency: str | None) -> Unit:
    """The unit that a file's statements agree on, which must lead to `base` and be in `currency`."""
    stated = [(text, unit) for text in statements if (unit := unit_in(text))]
    if base == "hm3":
        # A reservoir's energy is a content, and no amount in a period.
        stated = [(t, Unit("MWh", u.factor) if u.base == "MW" and u.amount else u) for t, u in stated]
    for text, unit in stated:
        if not converts(unit, base):
            raise InputError(
                f"the unit of {shown(text)} cannot be converted to that of the series; choose another "
                f"column, or set unit to what the values are in, such as {_EXAMPLES[base]}"
            )
        if currency and unit.currencies and currency not in unit.currencies:
            raise InputError(
                f"{shown(text)} is in {' or '.join(unit.currencies)}, but the market's currency is "
                f"{currency}; download the prices in {currency}, or change market.currency"
            )
    # A bare `EUR` beside `EUR/kWh` says nothing of the quantity.
    full = [(text, unit) for text, unit in stated if base != "price" or "wh" in squashed(text)] or stated
    if len({(unit.base, unit.factor, unit.amount) for _, unit in full}) > 1:
        raise InputError(
            f"the units {' and '.join(shown(text) for text, _ in full)} differ; set unit or where"
        )
    unit = full[0][1] if full else Unit(base, stated=False)
    if (unit.base, base) == ("hm3", "m3/s"):
        return replace(unit, base=base, factor=unit.factor / HM3_PER_M3S_HOUR, amount=True)
    return unit


def level_by_name(name: str) -> Unit:
    """What a level without a unit is in, where the trade's word for it tells."""
    for pattern, base in _LEVEL_WORDS.items():
        if re.search(pattern, squashed(name)):
            return Unit(base)
    return Unit("hm3", stated=False)
