"""Bidding zones under the names that publishers give them, and time zones in headers."""

import re

from windhydro_pipeline.ingest.text.words import plain, squashed, unbracketed

CENTRAL_EUROPE = "Europe/Brussels"
# A zone, then its other names with everything but letters and digits taken out.
_NAMES = """
    NO1 oslo|NO2 krsand kristiansand norwegen2 norway2|NO3 trheim trondheim|NO4 tromso|NO5 bergen
    SE1 sn1|SE2 sn2|SE3 sn3|SE4 sn4 schweden4 sweden4|DK1 danemark1 denmark1
    DK2 danemark2 denmark2 ostdanmark 10YDK2M|DK1 vestdanmark 10YDK1W|FI 10YFI1U|NO1 10YNO12|NO2 10YNO2T
    NO3 10YNO3J|NO4 10YNO49|NO5 10Y1001A1001A48H|SE1 10Y1001A1001A44P|SE2 10Y1001A1001A45N
    SE3 10Y1001A1001A46L|SE4 10Y1001A1001A47J
    FI finland suomi suomen soome somija suomija finnland|EE estonia eesti viro igaunija estija estland
    LV latvia latvija lati lettland letland|LT lithuania lietuva leedu liettua litauen
    DE-LU de ger deutschlandluxemburg germanyluxembourg germany deutschland tyskland allemagne duitsland saksa
    DE-AT-LU|AT osterreich oesterreich austria|BE belgien belgium belgie belgique
    FR frankreich france frankrike francia|NL niederlande netherlands nederland paysbas
    PL polen poland polska|CH schweiz switzerland suisse svizzera
    CZ tschechien czechrepublic czechia cesko ceskarepublika|SI slowenien slovenia slovenija
    HU ungarn hungary magyarorszag|ES spain espana spanien espanha|PT portugal|GB uk greatbritain
    IT-NORD itnorth italiennord northernitaly|SK slovakia slovensko|HR croatia hrvatska|RO tel romania
    BG bulgaria българия|GR greece ελλαδα|RS serbia srbija|IE iesem ireland
    SE sverige ruotsi rootsi|NO norge noreg norja|DK danmark tanska|IT italia|SYS
"""
_ZONES = {
    squashed(name): names[0]
    for names in map(str.split, re.split(r"[|\n]", _NAMES))
    for name in names
}  # fmt: skip
_CLOCKS = {
    "Europe/Helsinki": "FI EE LV LT RO BG GR",
    "Europe/Lisbon": "PT",
    "Europe/London": "GB IE",
}
# What a column or a note that gives the clock is called.
ZONE_NAME = (
    "(?:start|end|from|to)?(?:timezone|tz|tids[sz]one?|zeitzone|aikavyohyke|ajavoond|tijdzone|fuseau(?:horaire)?"
    "|fuso(?:orario|horario)?|zonahoraria|strefaczasowa)"
    "(?:name|id|code|cd|abbreviation|start|end|ende|from|to|von|bis|fran?|till?|slutt?)?"
)
# A country's time, as in `svensk tid`. In brackets, any other word before `time` is an unknown clock.
_TIME = "time|tid|zeit|aika|aeg|laiks|laikas|tijd"
_NATIONAL = {
    "svensk|norsk|dansk|swedish|norwegian|danish|deutsche|german|dutch|central european": CENTRAL_EUROPE,
    "suomen|finnish|finsk|eesti|estonian|latvijas|lietuvos|eastern european": "Europe/Helsinki",
}
_NO_CLOCK = (
    r"lo[ck]al\w*|paikallinen|kohalik|orts|start|end|delivery|date|and|og|och|ja|und|standard|normal|winter|vinter"
    r"|summer|somm[ae]r|daylight|saving|unix|epoch|clock|wall|valid|market|real|the|of|no|with|without"
)
OFFSET_NAME = "(?:(?:utc|gmt|tz|timezone)offset|(?:time)?offset(?:from|to)?(?:utc|gmt))"
OFFSET_NAME += "(?:in)?(?:s|secs?|seconds|mins?|minutes|h|hrs|hours)?(?:start|end|from|to)?"
_ABBREVIATIONS = {
    **dict.fromkeys(["cet", "cest", "mez", "mesz"], CENTRAL_EUROPE),
    **dict.fromkeys(["eet", "eest"], "Europe/Helsinki"),
    **dict.fromkeys(["wet", "west"], "Europe/Lisbon"),
    "bst": "Europe/London",
    **dict.fromkeys(["est", "edt"], "America/New_York"),
    **dict.fromkeys(["pst", "pdt"], "America/Los_Angeles"),
}


def zone_name(text: str) -> str:
    """One spelling for each zone: `BZN|DE-LU`, `DE_LU` and `Germany (DE)` are `DE-LU`."""
    code = re.search(r"\((\w\w)\)$", text)
    key = squashed(code[1] if code else text.rpartition("|")[2])
    return _ZONES.get(key, key.upper())


def is_zone(text: str) -> bool:
    return zone_name(text) in _ZONES.values()


def zone_in(label: str) -> str | None:
    """The zone that a column's label names, if any."""
    if tagged := re.search(r"(?i)\b(?:bzn|cta|mba|sca|cty)\|([\w-]+(?: ?\(\w+\))?)", label):
        return zone_name(re.sub("[()]", "", tagged[1]))
    if numbered := re.search(r"\b(s[en] ?[1-4]|no[1-5]|dk ?[12])\b", plain(label)):
        return zone_name(numbered[1])
    words = re.findall(r"[^\W_]+", plain(re.split(r"\[", label)[0]))
    for count in (3, 2, 1):
        if len(words) >= count and (zone := _ZONES.get("".join(words[:count]))):
            return zone
    # Elsewhere only capitals tell a country from a word such as `at`.
    codes = re.findall(r"(?<![A-Za-z])[A-Z]{2}(?:[-_]LU)?(?![A-Za-z])", label if not label.isupper() else "")
    if said := re.search(r"sistema (esp|port)", plain(label)):
        return {"esp": "ES", "port": "PT"}[said[1]]
    last = squashed(unbracketed(label).replace("_", " ").rpartition(" ")[2])
    spelt = [] if re.search(rf"\b(?:{_TIME})\b", plain(label)) else [word for word in words if len(word) > 4]
    return next((_ZONES[key] for key in (*map(squashed, codes), last, *spelt) if key in _ZONES), None)


def local_timezone(zone: str | None) -> str | None:
    """The clock of a known zone."""
    name = zone_name(zone or "")
    if name not in _ZONES.values():
        return None
    return next((clock for clock, zones in _CLOCKS.items() if name in zones.split()), CENTRAL_EUROPE)


def offset_in(text: str) -> int | None:
    """Minutes ahead of UTC from `+02:00`, or from a number, whose size shows hours, minutes or seconds."""
    if found := re.fullmatch(r"([-+]?)(\d\d?):(\d\d)(?::00)?|([-+])(0\d|1[0-4])([03]0|45)", text):
        sign, hours, minutes = found.groups()[:3] if found[2] else found.groups()[3:]
        return int(f"{sign}1") * (60 * int(hours) + int(minutes))
    if not re.fullmatch(r"[-+]?\d{1,5}(?:\.\d+)?(?:e0)?", text):
        return None
    number = float(text)
    offset = number * 60 if abs(number) <= 14 else number if abs(number) <= 14 * 60 else number / 60
    return int(offset) if offset % 15 == 0 and abs(offset) <= 14 * 60 else None


def timezone_in(text: str) -> str | None:
    """The time zone that a header names: `MTU (CET/CEST)`, `HourUTC`, `Time (UTC+1)`, `Europe/Oslo`."""
    if named := re.search(r"\b(?:Europe|America|Asia|Africa|Australia|Atlantic|Pacific)/[A-Z]\w+", text):
        return named[0]
    words = plain(text)
    for word in re.findall("[a-z]+", words):
        if word in _ABBREVIATIONS:
            return _ABBREVIATIONS[word]
    if offset := re.search(r"(?:utc|gmt) ?([-+−]) ?(\d\d?)(?::?(\d\d))?", words):
        return f"UTC{'+' if offset[1] == '+' else '-'}{int(offset[2]):02}:{offset[3] or '00'}"
    # These speak of UTC to say that the times are in something else.
    apart = r"(?:utc|gmt).?offset|offset.{0,6}(?:utc|gmt)"
    apart += r"|\b(?:not|non|ahead of|behind|to get|from) (?:in )?(?:utc|gmt)|\blo[ck]al"
    if re.search(r"(?:utc|gmt)\b|\butc", words) and not re.search(apart, words):
        return "UTC"
    for nations, clock in _NATIONAL.items():
        if re.search(
            rf"\b(?:{nations}) (?:normal|standard|vinter|winter|somm[ae]r|summer)? ?(?:{_TIME})\b", words
        ):
            return clock
    return "Europe/Copenhagen" if re.fullmatch(r"(?:hour|time|minutes\d+)dk", squashed(text)) else None


def hints_at_clock(label: str) -> bool:
    """Whether a header seems to name a time zone: `Time (AEST)`, `Date (Moscow time)`."""
    named = re.search(rf"[(\[](?!(?:{_NO_CLOCK})\b)[a-z]+ (?:\w+ )?(?:{_TIME})[)\]]", plain(label))
    return bool(named or re.search(r"[(\[](?:[A-Z]{1,3}T|MSK)[)\]]", label))


def is_clock_name(text: str) -> bool:
    """Whether a cell is nothing but a time zone. `West` and `WET` may be a wind and a weather."""
    return bool(
        re.fullmatch(
            r"(?:UTC|GMT)(?: ?[-+][\d:]+)?|[CE]ES?T|MES?Z|CET/CEST|Europe/\w+|[-+][01]\d:[03]0", text
        )
    )
