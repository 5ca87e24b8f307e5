"""A project's validated configuration, and where it keeps its files."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, NonNegativeInt, field_validator, model_validator

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.forecast import ForecastSettings
from windhydro_pipeline.ingest import InputSpec, load_input, load_runs
from windhydro_pipeline.ingest.downloads import Journal, download_folder
from windhydro_pipeline.ingest.load import last_read
from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.portfolio import Market, Portfolio, Spec
from windhydro_pipeline.project.bidding import Bidding
from windhydro_pipeline.project.document import CONFIG_NAME
from windhydro_pipeline.project.weather import speed_behind, with_learnt_power
from windhydro_pipeline.scenarios import ScenarioSettings
from windhydro_pipeline.seasonal.settings import SeasonalSettings
from windhydro_pipeline.timeseries import Cutoff, History, Runs, Series

PROJECT_VARIABLE = "WINDHYDRO_PROJECT"


class Planning(Spec):
    """When a day is planned, what it sees, and the state in which it starts."""

    time: dt.time = dt.time(10)
    lag_minutes: NonNegativeInt = 60
    history_days: int = Field(365, ge=2, le=3660)
    seed: NonNegativeInt = 1
    state: Literal["independent", "carried"] = "independent"
    # How long after `time` the scheduled run waits for late inputs, and what it does then.
    wait_minutes: float = Field(90, ge=0, le=720)
    late_inputs: Literal["fallback", "fail"] = "fallback"

    @field_validator("time", mode="before")
    @classmethod
    def _clock_time(cls, value: Any) -> Any:
        try:
            return value if isinstance(value, dt.time) else dt.datetime.strptime(value, "%H:%M").time()
        except (TypeError, ValueError):
            raise ValueError("write the local time as HH:MM, such as 10:00") from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        # An hour's margin for the day on which the clocks go forward.
        if self.state == "carried" and self.lag_minutes > (self.time.hour - 1) * 60 + self.time.minute:
            raise ValueError(
                "state: carried needs the whole previous day's measurements at planning time; "
                "lower lag_minutes or plan later"
            )
        return self


class Execution(Spec):
    """Where days are computed and what happens when one fails. None of it changes a result."""

    workers: int = Field(1, ge=1, le=512)
    scheduler: str | None = None
    retries: int = Field(2, ge=0, le=20)
    webhook_url: str | None = Field(None, pattern=r"^https?://\S+$")
    sensor_seconds: int = Field(30, ge=1)
    fetch_minutes: float = Field(5, gt=0, le=1440)
    warehouse_memory_gb: float = Field(1, ge=0.01, le=4096)
    max_run_minutes: float = Field(30, gt=0, le=100_000)
    # A Dagster instance of your own, such as one on PostgreSQL, instead of output/dagster.
    dagster_home: str | None = None


@dataclass(frozen=True, eq=False)
class Project:
    """A folder with a valid windhydro.yaml."""

    root: Path
    start_date: dt.date
    portfolio: Portfolio
    inputs: Mapping[str, InputSpec]
    models: Mapping[str, ModelSettings]
    planning: Planning
    forecast: ForecastSettings
    scenarios: ScenarioSettings
    execution: Execution
    bidding: Bidding
    seasonal: SeasonalSettings | None = None
    # What is wrong in its tables of restrictions, if it was loaded with only the rows that are right.
    table_problems: tuple[str, ...] = ()

    @property
    def market(self) -> Market:
        return self.portfolio.market

    @property
    def output(self) -> Path:
        return self.root / "output"

    @property
    def input_cache(self) -> Path:
        return self.output / "cache"

    @property
    def is_synthetic(self) -> bool:
        """Whether any input is one of the demo's, which every summary then says."""
        return any(
            Path(file).name.startswith("synthetic_") for spec in self.inputs.values() for file in spec.files
        )

    @property
    def has_services(self) -> bool:
        return any(spec.service for spec in self.inputs.values())

    def tomorrow(self) -> dt.date:
        return dt.datetime.now(ZoneInfo(self.market.timezone)).date() + dt.timedelta(1)

    def days(self, first: dt.date, last: dt.date) -> list[dt.date]:
        """The days of a range, ends included, which must lie between `start_date` and tomorrow."""
        if first > last:
            raise InputError(f"the first day, {first}, is after the last, {last}; swap --from and --to")
        if first < self.start_date:
            raise InputError(
                f"{first} is before start_date ({self.start_date}) in {CONFIG_NAME}; move start_date back"
            )
        if last > self.tomorrow():
            raise InputError(
                f"{last} is too far ahead; the last day that can be planned is {self.tomorrow()}"
            )
        return [first + dt.timedelta(n) for n in range((last - first).days + 1)]

    def week_of(self, day: dt.date) -> dt.date:
        """The first day of a day's week: its Monday, or `start_date`."""
        return max(day - dt.timedelta(day.weekday()), self.start_date)

    def cutoff(self, day: dt.date) -> Cutoff:
        planning = self.planning
        return Cutoff(day, self.market.timezone, planning.time, planning.lag_minutes, planning.history_days)

    def portfolio_of(self, model: str) -> Portfolio:
        """The plants and farms that a model plans."""
        own = self.portfolio.select((*self.models[model].plants, *self.models[model].farms))
        return own if model == "portfolio" else own.model_copy(update={"reserves": {}})

    def failed_fetches(self, names: Sequence[str]) -> dict[dt.date, tuple[str, ...]]:
        """By delivery day, a flag for each of these series whose service failed when it was fetched."""
        flags: dict[dt.date, tuple[str, ...]] = {}
        for name in names:
            fetched = name if self.inputs[name].files or self.inputs[name].service else speed_behind(name)
            if (spec := self.inputs[fetched]).service:
                journal = Journal.read(download_folder(fetched, spec, self.root, self.market))
                for day, cause in journal.failures.items():
                    flags[day] = (*flags.get(day, ()), f"{name} is as it was last downloaded: {cause}")
        return flags

    def read_inputs(self) -> History:
        """Every input series in full. One `InputError` lists all inputs that cannot be read."""
        history, problems = self.readable_inputs()
        if problems:
            raise InputError("\n".join(dict.fromkeys(problems.values())))
        return history

    def readable_inputs(self) -> tuple[History, dict[str, str]]:
        """The same, and why each input cannot be read that cannot. Those are as they were last read."""
        series, runs, problems = {}, {}, {}
        for name, spec in self.inputs.items():
            found: Series | Runs
            try:
                if not (spec.files or spec.service):
                    continue
                if spec.has_runs or name == "forward_price":
                    found = load_runs(name, spec, self.root, self.market, self.input_cache)
                else:
                    found = load_input(name, spec, self.root, self.market, self.input_cache, self.portfolio)
            except InputError as error:
                found, problems[name] = last_read(name, spec, self.input_cache), str(error)
            if isinstance(found, Runs):
                runs[name], found = found, self.cutoff(self.start_date).day_ahead(found)
            series[name] = found
        capacity_mw = {name: spec.capacity_mw for name, spec in self.inputs.items() if spec.capacity_mw}
        history = History(series, capacity_mw, self.portfolio.wind_farms, runs=runs)
        window = replace(self.cutoff(self.start_date), history_days=self.forecast.wind.window_days)
        return with_learnt_power(history, window, self.input_cache), problems
