"""The steps that all models share: fits, scenarios, real prices and forecast scores.

Their wind is keyed by source and is a share of capacity, so that resizing a farm reruns none of them.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.scores import days_before, score_forecasts, score_paths
from windhydro_pipeline.forecast import (
    RegulationFit,
    RegulationSettings,
    SpotFit,
    SpotSettings,
    WindFit,
    WindSettings,
    fit_regulation,
    fit_spot,
    fit_wind,
)
from windhydro_pipeline.forecast.later_days import later_prices
from windhydro_pipeline.forecast.wind import wind_label
from windhydro_pipeline.pipeline.steps.conditions import market_grid, real_prices, real_wind_share
from windhydro_pipeline.pipeline.steps.screening import FALLBACK
from windhydro_pipeline.pipeline.steps.step import DayInputs, Result, day_seed
from windhydro_pipeline.planning import Fan
from windhydro_pipeline.planning.fan import PRICES
from windhydro_pipeline.scenarios import ScenarioSettings, generate, reduce_fan
from windhydro_pipeline.store.payloads import dump_fan, load_fan
from windhydro_pipeline.store.record import Header, Record
from windhydro_pipeline.store.schema import DAILY_TABLES, conform
from windhydro_pipeline.timeseries import TimeGrid

_LEVELS = (5, 10, 25, 50, 75, 90, 95)


def wind_model(inputs: DayInputs, settings: tuple[WindSettings, tuple[str, ...]]) -> Result:
    return _fitted(inputs, "wind", fit_wind(inputs.known, settings[1], settings[0]))


def spot_model(inputs: DayInputs, settings: SpotSettings) -> Result:
    return _fitted(inputs, "spot", fit_spot(inputs.known, settings))


def regulation_model(inputs: DayInputs, settings: RegulationSettings) -> Result:
    return _fitted(inputs, "regulation", fit_regulation(inputs.known, settings))


def _fitted(inputs: DayInputs, name: str, fit: WindFit | SpotFit | RegulationFit) -> Result:
    parameters = fit.parameters()
    rows = {"parameter": list(parameters), "value": list(parameters.values())}
    header = Header(flags=(fit.fallback,) if fit.fallback else (), summary={"parameters": parameters})
    table = conform(rows, DAILY_TABLES["forecast_fits"], day=inputs.day, forecast=name)
    return Result(Record(header, {"forecast_fits": table}, fit.model_dump(mode="json")))


def scenarios(inputs: DayInputs, count: int) -> Result:
    known, grid = inputs.known, market_grid(inputs.day, inputs.market, inputs.known)
    full, point = generate(
        known,
        grid,
        WindFit.model_validate(inputs.payload("wind_model")),
        SpotFit.model_validate(inputs.payload("spot_model")),
        RegulationFit.model_validate(inputs.payload("regulation_model")),
        count,
        day_seed(inputs.seed, inputs.day, "scenarios"),
        allow_missing_forecast=inputs.fallback,
    )
    full = _rounded(full)
    flags = tuple(
        f"{FALLBACK}: {known.wind_name(source, 'wind_forecast')} had not arrived, so past wind stands in"
        for source in full.wind_mw
        if np.isnan(known.wind_share(source, "wind_forecast").on(grid)).any()
    )
    quantiles = []
    for (variable, paths), best in zip(_variables(full).items(), _variables(point).values(), strict=True):
        levels = np.quantile(paths, np.array(_LEVELS) / 100, axis=0)
        rows = {f"q{level:02}": values for level, values in zip(_LEVELS, levels, strict=True)}
        quantiles.append(_by_period("forecast_quantiles", grid, variable, {"point": best[0], **rows}))
    summary = {
        "scenarios": len(full),
        "periods": grid.size,
        "mean spot price": float(point.spot_price.mean()),
    }
    payload = {"full": dump_fan(full), "point": dump_fan(point)}
    tables = {"forecast_quantiles": pa.concat_tables(quantiles)}
    return Result(Record(Header(flags=flags, summary=summary), tables, payload))


def reduced_scenarios(inputs: DayInputs, settings: ScenarioSettings) -> Result:
    full = load_fan(inputs.payload("scenarios")["full"])
    reduction = reduce_fan(full, settings)
    row: dict[str, Any] = {
        "method": settings.method,
        "scenarios": len(full),
        "kept": len(reduction.indices),
        "distance": float(reduction.distance),
        "relative_distance": float(reduction.relative_distance),
    }
    tables = {"reductions": conform(row, DAILY_TABLES["reductions"], day=inputs.day)}
    return Result(
        Record(Header(summary=row), tables, dump_fan(full.take(reduction.indices, reduction.probability)))
    )


def prices(inputs: DayInputs, _: None) -> Result:
    """On the finest grid that a market has, so that it does not depend on how the day was planned."""
    fan = real_prices(inputs.real, TimeGrid.for_day(inputs.day, inputs.market.timezone, 15), inputs.market)
    summary = {"mean spot price": float(fan.spot_price.mean()), "settlement": inputs.market.settlement}
    return Result(Record(Header(summary=summary), payload=dump_fan(fan)))


def forecast_scores(inputs: DayInputs, _: None) -> Result:
    full, point = (load_fan(tree) for tree in map(inputs.payload("scenarios").get, ("full", "point")))
    wind = {source: real_wind_share(inputs.real, source, full.grid)[None] for source in full.wind_mw}
    actual = load_fan(inputs.payload("real_prices")).on(full.grid).with_wind(wind)
    scores = score_forecasts(full, point, actual, inputs.known)
    outcomes = [
        _by_period("outcomes", full.grid, name, {"value": x[0]}) for name, x in _variables(actual).items()
    ]
    tables = {
        "forecast_scores": conform(scores, DAILY_TABLES["forecast_scores"], day=inputs.day),
        "path_scores": conform(
            score_paths(full, actual, inputs.known), DAILY_TABLES["path_scores"], day=inputs.day
        ),
        "outcomes": pa.concat_tables(outcomes),
        "spot_forecasts": _spot_forecasts(inputs, point),
    }
    rows = scores.dropna(subset="mae").itertuples()
    summary = {f"{row.variable} MAE, {row.forecast}": float(row.mae) for row in rows}
    return Result(Record(Header(summary=summary), tables))


def _spot_forecasts(inputs: DayInputs, point: Fan) -> pa.Table:
    """The horizon's prices as they were forecast for this day's plan. They are scored once they have come."""
    later = later_prices(inputs.known, point.grid, point.spot_price[0], inputs.cutoff.horizon_days - 1)
    tables = []
    for grid, lead, path in (
        (point.grid, 0, point.spot_price),
        (later.grid, later.lead, later.given(point.spot_price)),
    ):
        naive = days_before(inputs.known["spot_price"], grid, range(7, inputs.cutoff.horizon_days + 8, 7))
        rows = {"lead_days": lead + 1, "time_utc": grid.times, "point": path[0], "naive": naive}
        tables.append(conform(rows, DAILY_TABLES["spot_forecasts"], day=inputs.day, minutes=grid.minutes))
    return pa.concat_tables(tables)


def _variables(fan: Fan) -> dict[str, Floats]:
    wind = {wind_label(source): paths for source, paths in fan.wind_mw.items()}
    return {name: getattr(fan, name) for name in PRICES} | wind


def _by_period(table: str, grid: TimeGrid, variable: str, rows: dict[str, Floats]) -> pa.Table:
    about = {"day": grid.day, "variable": variable, "time_utc": grid.times, "minutes": grid.minutes}
    return conform(rows, DAILY_TABLES[table], **about)


def _rounded(fan: Fan) -> Fan:
    """Samples need no more than single precision, and then take half the space."""

    def single(paths: Floats) -> Any:
        return paths.astype(np.float32).astype(float)

    wind = {source: single(paths) for source, paths in fan.wind_mw.items()}
    return replace(fan, wind_mw=wind, **{name: single(getattr(fan, name)) for name in PRICES})
