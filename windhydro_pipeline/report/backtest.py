"""The report's backtest: which way of planning earned most, at what risk, and how sure that is."""

import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models.display import Chart, as_text
from windhydro_pipeline.report.html import Section, Table
from windhydro_pipeline.report.numbers import percent, readable, whole

_PROBLEMS_SHOWN = 40
_AFTER_THE_DAY = r"real_prices|forecast_scores|cleared_schedule|sent_settlement|\w+_evaluation"
_GRAVITY = {"failed": 3, "waiting": 2, "fell back": 1, "flagged": 0}


def answer(results: pd.DataFrame, currency: str) -> str | None:
    """One sentence on the model that plans the whole portfolio, or else on the largest relative uplift."""
    best = _winners(results)
    if best.empty:
        return None
    order = best.assign(whole=best.model == "portfolio")
    top = order.sort_values(["market_profit", "whole", "uplift_share"], ascending=False).iloc[0]
    return _verdict(top, currency)


def _winners(results: pd.DataFrame) -> pd.DataFrame:
    """The best strategy against each baseline."""
    first = results[(results["rank"] == 1).fillna(False) & results.uplift.notna()]
    return first.drop_duplicates(["model", "baseline"])


def _interval(rows: pd.DataFrame) -> list[str]:
    pairs = zip(rows.uplift_low, rows.uplift_high, strict=True)
    return ["" if pd.isna(low) else f"{whole(low)} to {whole(high)}" for low, high in pairs]


def _overview(results: pd.DataFrame) -> Table:
    best = _winners(results[results.market_profit])
    frame = pd.DataFrame(
        {
            "model": best.model,
            "best strategy": best.strategy,
            "baseline": best.baseline,
            "days": best.days,
            "uplift": best.uplift.map(lambda x: whole(x, "+")),
            "relative": best.uplift_share.map(lambda x: percent(x, 2, "+")),
            "95 % interval": _interval(best),
            "share of perfect gain": best.captured_share.map(lambda x: percent(x, 0)),
        }
    )
    return Table.of("The models that sell in the market", frame, text_columns=3)


def _verdict(row: pd.Series, currency: str) -> str:
    span = f"Over {row.days} settled day{'s' * int(row.days != 1)}"
    if row.strategy == row.baseline or not row.uplift > 0.005:
        return f"{span}, no strategy of the {row.model} model beat its baseline, {row.baseline}."
    gain = (
        f"earned {whole(row.uplift)} {currency} more"
        if row.market_profit
        else f"cost {whole(row.uplift)} {currency} less"
    )
    if pd.isna(row.uplift_low):
        sure = "too few days to tell that from luck"
    else:
        sure = f"95 % interval {whole(row.uplift_low)} to {whole(row.uplift_high)}"
        sure += "" if row.uplift_low > 0 else ", so it may be luck"
    share = percent(row.uplift_share, 2 if row.uplift_share < 0.01 else 1)
    who = f"the {row.model} model's {row.strategy} strategy"
    return f"{span}, {who} {gain} than {row.baseline}, counting the water left ({share}; {sure})."


def backtest_section(figures: dict[str, pd.DataFrame], currency: str) -> Section:
    results, daily = figures["backtest"], figures["daily_uplift"]
    section = Section(
        "Backtest",
        [
            f"Money is in {currency}, with the water left valued. Models plan different "
            "plants, so strategies compare within a model and against its baseline. Those with hindsight are "
            "not ranked."
        ],
    )
    if results.model.nunique() > 1:
        section.tables.append(_overview(results))
    for model in sorted(set(results.model), key=lambda name: (name != "portfolio", name)):
        rows = results[results.model == model]
        inner = Section(str(model), open=not section.sections)
        for baseline, peers in rows.groupby("baseline", sort=False):
            inner.text += [_verdict(row, currency) for _, row in _winners(peers).iterrows()]
            inner.tables.append(_ranking(peers, str(baseline)))
        if len(bounded := widest_bound(figures["hindsight"], str(model))):
            inner.tables.append(_hindsight(bounded))
        inner.tables.append(_operation(rows))
        if rows.days.max() > 1:
            inner.charts.append(_cumulative(daily[daily.model == model], currency))
        section.sections.append(inner)
    return section


def _ranking(rows: pd.DataFrame, baseline: str) -> Table:
    sign, what = (1, "profit") if rows.market_profit.all() else (-1, "cost")
    own = rows.strategy != baseline
    frame = pd.DataFrame(
        {
            "rank": rows["rank"].map(whole),
            "strategy": rows.strategy,
            "days": rows.days,
            f"cash {what}": (sign * rows.profit).map(whole),
            f"{what} with water": (sign * rows.profit_with_water).map(whole),
            "uplift" if sign > 0 else "saving": rows.uplift.where(own).map(lambda x: whole(x, "+")),
            "relative": rows.uplift_share.where(own).map(lambda x: percent(x, 2, "+")),
            "95 % interval": _interval(rows),
            "share of perfect gain": rows.captured_share.where(own).map(lambda x: percent(x, 0)),
            "worst 5 % of days": (sign * rows.worst_days_profit).map(whole),
            "downside risk": rows.downside_risk.where(own).map(whole),
        }
    )
    caption = f"Downside risk is the mean daily shortfall against {baseline}."
    if sign < 0:
        caption += " This model minimises a system's cost, which does not compare with market profit."
    return Table.of(f"Against {baseline}", frame, caption, text_columns=2)


def widest_bound(hindsight: pd.DataFrame, model: str) -> pd.DataFrame:
    """A model's rows for the longest range that has a bound."""
    rows = hindsight[hindsight.model == model]
    ranges = [own for _, own in rows.groupby(["last_day", "first_day"])]
    return max(reversed(ranges), key=lambda own: own.last_day.max() - own.first_day.min(), default=rows)


def _hindsight(rows: pd.DataFrame) -> Table:
    frame = pd.DataFrame(
        {
            "strategy": [*rows.strategy, "hindsight"],
            "profit with water": [whole(x) for x in (*rows.profit_with_water, rows.bound.max())],
            "share of the way": [percent(x, 0) for x in (*rows.share, 1.0)],
        }
    )
    title = f"Against hindsight, {rows.first_day.min():%Y-%m-%d} to {rows.last_day.max():%Y-%m-%d}"
    caption = (
        "One plan for all these days, with everything known. A strategy that sees one day ahead is no bound."
    )
    return Table.of(title, frame, caption, text_columns=1)


def _operation(rows: pd.DataFrame) -> Table:
    frame = pd.DataFrame(
        {
            "strategy": rows.strategy,
            "imbalance MWh": rows.imbalance_mwh.map(whole),
            "curtailed MWh": rows.curtailed_mwh.map(whole),
            "spilled hm³": rows.spilled_hm3.map(lambda x: f"{x:z,.2f}"),
            "starts": rows.starts,
            "mean solve s": rows.mean_seconds.map("{:.2f}".format),
            "longest solve s": rows.max_seconds.map("{:.2f}".format),
            "largest gap": rows.max_gap.map(lambda x: percent(x, 2)),
            "gap not proven": rows.time_limits,
        }
    )
    return Table.of("Operation and solving", frame, text_columns=1)


def _cumulative(daily: pd.DataFrame, currency: str) -> Chart:
    figure = go.Figure(
        layout={"yaxis_title": currency, "hovermode": "x unified", "showlegend": True, "height": 280}
    )
    for strategy, rows in daily[daily.strategy != daily.baseline].sort_values("day").groupby("strategy"):
        line = {"dash": "dot", "color": "#6b7785"} if rows.is_perfect.any() else {}
        figure.add_scatter(
            x=rows.day, y=rows.uplift.cumsum(), name=as_text(strategy), mode="lines", line=line
        )
    if daily.day.nunique() <= 10:
        figure.update_xaxes(dtick="D1")
    return Chart("Uplift over the baseline, added up", figure)


def forecast_section(figures: dict[str, pd.DataFrame]) -> Section:
    quality, calibration = figures["forecast_quality"], figures["forecast_calibration"]
    scores = quality[quality.forecast == "model"].set_index("variable")
    naive = quality[quality.forecast == "naive"].set_index("variable").reindex(scores.index)
    frame = pd.DataFrame(
        {
            "periods": scores.periods,
            "MAE": scores.mae.map(readable),
            "naive MAE": naive.mae.map(readable),
            "CRPS": scores.crps.map(readable),
            "inside 10 to 90 %": scores.coverage_80.map(percent),
        }
    ).reset_index()
    table = Table.of("", frame, "Wind errors are shares of capacity. A calibrated interval holds 80 %.", 1)
    axes = {
        "xaxis": {"title": "quantile", "tickformat": ".0%"},
        "yaxis": {"title": "outcomes below", "tickformat": ".0%"},
    }
    figure = go.Figure(layout=axes)
    for variable, rows in calibration[calibration.variable.isin(scores.index)].groupby("variable"):
        figure.add_scatter(x=rows.level, y=rows.share_below, name=as_text(variable), mode="lines+markers")
    figure.add_scatter(
        x=[0, 1], y=[0, 1], name="ideal", mode="lines", line={"dash": "dot", "color": "#6b7785"}
    )
    return Section("Forecasts", tables=[table], charts=[Chart("Calibration", figure)])


def problem_section(problems: pd.DataFrame) -> Section:
    section = Section("Days that failed or fell back")
    pending = (problems.problem == "waiting") & problems.asset.str.fullmatch(_AFTER_THE_DAY)
    days, problems = problems.day[pending], problems[~pending]
    section.text += ["None."] * problems.empty
    if count := days.nunique():
        which = f"{days.max():%Y-%m-%d}" + f" and {count - 1} more" * (count > 1)
        section.text.append(f"Not yet settled, for want of prices or measurements: {which}.")
    if problems.empty:
        return section
    counts = problems.groupby(["problem", "asset"]).day.nunique().rename("days").reset_index()
    caption = (
        "Messages that differ only in their figures are listed once. The table problem_days has them all."
    )
    section.tables += [
        Table.of("", counts),
        Table.of("The gravest first", distinct_problems(problems), caption, text_columns=6),
    ]
    return section


def distinct_problems(problems: pd.DataFrame) -> pd.DataFrame:
    """Each kind of problem with its latest case, so that one which recurs daily does not hide the others."""
    problems = problems.assign(
        gravity=problems.problem.map(_GRAVITY),
        kind=problems.message.str.replace(r"\d[\d.,:%-]*", "", regex=True),
    )
    alike = ["problem", "asset", "kind"]
    problems["days"] = problems.groupby(alike, dropna=False).day.transform("nunique")
    latest = (
        problems.sort_values(["gravity", "day"], ascending=False).drop_duplicates(alike).head(_PROBLEMS_SHOWN)
    )
    return latest.assign(latest=latest.day.dt.date)[
        ["latest", "days", "problem", "asset", "strategy", "message"]
    ]
