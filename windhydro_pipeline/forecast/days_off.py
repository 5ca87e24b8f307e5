"""Public holidays, and whose holidays move a market."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files

import numpy as np

from windhydro_pipeline.arrays import Bools, Times
from windhydro_pipeline.forecast.clock import weekdays


@dataclass(frozen=True, eq=False)
class Calendar:
    """A run of days, and which of them are public holidays."""

    dates: Times
    holiday: Bools

    @classmethod
    def of(cls, dates: Times, countries: Sequence[str]) -> "Calendar":
        """A day counts as a holiday if it is one in at least half of the countries."""
        years, count = range(dates[0].item().year, dates[-1].item().year + 1), np.zeros(len(dates))
        for country in countries:
            days = [day for year in years for day in _holidays(country, year)]
            count += np.isin(dates, np.array(days, dates.dtype))
        return cls(dates, count >= max(len(countries) / 2, 1))

    @property
    def sunday(self) -> Bools:
        """Sundays, and the holidays that are like them."""
        return (weekdays(self.dates) == 6) | self.holiday

    @property
    def off(self) -> Bools:
        return (weekdays(self.dates) >= 5) | self.holiday


def market_countries(timezone: str, zone: str = "") -> tuple[str, ...]:
    """The European country that a bidding zone is named after, as SE2 is, or else that of the time zone."""
    countries = _countries_by_timezone()
    named = re.match(r"[A-Z]{2}(?![A-Z])", zone.upper())
    european = {country for name, country in countries.items() if name.startswith("Europe/")}
    country = named[0] if named and named[0] in european else countries.get(timezone)
    return (country,) if country and has_holidays(country) else ()


def has_holidays(country: str) -> bool:
    from holidays.registry import COUNTRIES

    return any(country == codes[1] for codes in COUNTRIES.values())


@cache
def _holidays(country: str, year: int) -> tuple[date, ...]:
    """With the days on which work stops by custom. Some countries count every Sunday, which says nothing."""
    from holidays import country_holidays

    kinds = {"public", "de_facto"} & set(country_holidays(country).supported_categories)
    days = set(country_holidays(country, years=year, categories=kinds))
    if date(year, 12, 25) in days:
        days |= {date(year, 12, 24), date(year, 12, 31)}
    return tuple(day for day in days if day.weekday() != 6)


@cache
def _countries_by_timezone() -> dict[str, str]:
    lines = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8").splitlines()
    rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return {row[2]: row[0] for row in rows}
