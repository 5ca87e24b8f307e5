"""The study's cases, and its tables with the paper's figures beside them."""

from dataclasses import replace
from math import nan

import pandas as pd

from windhydro_pipeline.studies.pumped_storage.cases import (
    PAPER_DEFICIT_PENALTY,
    PAPER_SURPLUS_PENALTY,
    Case,
    Penalties,
    Run,
)

PAPER_PENALTIES_TEXT = (
    f"{PAPER_SURPLUS_PENALTY} a MWh of surplus and {PAPER_DEFICIT_PENALTY} a MWh of deficit"
)
HEADLINES = "The three functions' gains"
ROBUSTNESS = "Function A: gain over the point forecast by robustness, % (Figures 8 and 9)"
SIZES = "Gain over wind alone by storage size, % (Figures 7 and 13)"
RESERVE = "Function B: profit a day (Table 3)"

_ALONE, _PUMPING = Case("wind_only"), Case("hydro_pumping")
_STORING = {"Function A": "point_forecast", "Filter": "filter", "Strategic": "strategic"}
_PENALTIES: dict[str, Penalties] = {
    "Real prices": "real",
    "Swapped": "swapped",
    "Paper's penalties": "paper",
    "Paper's, swapped": "paper_swapped",
}
_LEVELS = (0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95)
_SIZES = (0.5, 1, 2, 4, 10)

# The paper's revenues in its cases 1 to 5, in MEUR, by strategy and premium: Tables 1, 2, 4 and 5.
_PAPER_FIVE = {
    ("point_forecast", False): (9.60, 10.85, 8.48, 9.80, 9.44),
    ("point_forecast", True): (27.60, 27.60, 26.48, 26.48, 26.48),
    ("filter", False): (10.14, 10.14, 9.03, 9.27, 9.27),
    ("filter", True): (28.91, 28.91, 27.80, 27.72, 27.72),
    ("strategic", False): (10.14, 10.14, 9.03, 8.97, 8.38),
    ("strategic", True): (28.91, 28.91, 27.80, 27.82, 27.57),
}
_PAPER_BY_SIZE = {"Function A": {1: 11.3}, "Filter": {1: 2.7, 10: 8.7}, "Strategic": {1: -7.2, 10: 0.8}}
# Table 3: the case, and the paper's profit on a typical day.
_TABLE_3 = {
    "S1": (Case("hydro_only"), 31.58),
    "S2": (_PUMPING, 58.79),
    "S3, quantile 65": (Case("hydro_reserve", level=0.65), 60.03),
    "S3, quantile 75": (Case("hydro_reserve", level=0.75), 60.32),
    "S3, quantile 85": (Case("hydro_reserve", level=0.85), 59.44),
    "S3, best on past days": (Case("hydro_reserve"), nan),
}
# Table 6 by robustness: imbalance in GWh, its share of surplus in %, and revenue in MEUR.
_TABLE_6 = {
    None: (140.49, 27, 9.27),
    0.6: (151.96, 48, 9.09),
    0.7: (171.54, 68, 8.87),
    0.8: (209.81, 78, 8.43),
}


def _five_cases(strategy: str, premium: bool) -> list[Case]:
    """Cases 1 to 5. Case 3 bids the wind's forecast alone, so its price forecast does not matter."""
    return [
        Case("wind_only", True, True, premium),
        Case(strategy, True, True, premium),
        Case("wind_only", premium=premium),
        Case(strategy, True, False, premium),
        Case(strategy, premium=premium),
    ]


def _as_paper(case: Case) -> Case:
    return replace(case, penalties="paper")


CASES = (
    *(case for key in _PAPER_FIVE for case in _five_cases(*key)),
    *(Case("point_forecast", penalties=penalties) for penalties in _PENALTIES.values()),
    *(Case("chance_constrained", level=level, penalties=p) for level in _LEVELS for p in _PENALTIES.values()),
    *(Case(strategy, size=size) for strategy in _STORING.values() for size in _SIZES),
    *(case for case, _ in _TABLE_3.values()),
    *(_as_paper(case) for case, _ in _TABLE_3.values() if case.level or case == _PUMPING),
    *(Case("filter", level=level) for level in _TABLE_6),
    *(_as_paper(Case(strategy)) for strategy in ("wind_only", "filter", "strategic")),
)


def tables(run: Run) -> dict[str, pd.DataFrame]:
    """The study's tables by title."""
    found = {HEADLINES: _headlines(run)}
    for label, strategy in _STORING.items():
        for premium, scheme in ((False, "at spot"), (True, "with the premium")):
            number = (1 if strategy == "point_forecast" else 4) + premium
            found[f"{label} {scheme} (Table {number})"] = _five(run, strategy, premium)
    found[ROBUSTNESS] = _robustness(run)
    found[SIZES] = _sizes(run)
    found[RESERVE] = _reserve(run)
    found["Filter with quantile bids (Table 6)"] = _quantile_bids(run)
    return found


def _percent(value: float, base: float) -> float:
    """How far `value` is above `base`, which may be negative."""
    return round(100 * (value - base) / abs(base), 2) + 0.0 if abs(base) > 0.005 else nan


def _gain(run: Run, case: Case, base: Case) -> float:
    return _percent(run.revenue(case), run.revenue(base))


def _hydro_profit(run: Run, case: Case) -> float:
    """What the plants add to wind alone: their own profit, and all that their reserve saves."""
    return run.revenue(case) - run.revenue(replace(_ALONE, penalties=case.penalties))


def _over_pumping(run: Run, case: Case) -> float:
    if case not in run.totals:
        return nan
    return _percent(_hydro_profit(run, case), _hydro_profit(run, replace(_PUMPING, penalties=case.penalties)))


def _headlines(run: Run) -> pd.DataFrame:
    rows = []
    for label, strategy in _STORING.items():
        case = Case(strategy)
        gains = _gain(run, case, _ALONE), _gain(run, _as_paper(case), _as_paper(_ALONE))
        rows.append((f"{label} over wind alone", *gains, _PAPER_BY_SIZE[label][1]))
    reserve = Case("hydro_reserve", level=0.75)
    rows.insert(1, ("S3 over S2", _over_pumping(run, reserve), _over_pumping(run, _as_paper(reserve)), 2.6))
    return pd.DataFrame(rows, columns=["Comparison", "Gain, %", "At the paper's penalties, %", "Paper, %"])


def _five(run: Run, strategy: str, premium: bool) -> pd.DataFrame:
    cases, paper = _five_cases(strategy, premium), _PAPER_FIVE[strategy, premium]
    return pd.DataFrame(
        {
            "Case": range(1, 6),
            "Price": ["perfect"] * 4 + ["forecast"],
            "Wind": ["perfect"] * 2 + ["forecast"] * 3,
            "Storage": ["no", "yes", "no", "yes", "yes"],
            "Revenue": [round(run.revenue(case)) for case in cases],
            "Storage cost": [round(run.sum(case, "storage_cost")) for case in cases],
            "Imbalance cost": [round(run.sum(case, "imbalance_cost")) for case in cases],
            "Pumped, MWh": [round(run.sum(case, "pumped_mwh")) for case in cases],
            "Over case 3, %": [_gain(run, case, cases[2]) for case in cases],
            "Paper, %": [_percent(revenue, paper[2]) for revenue in paper],
            "Paper, MEUR": paper,
        }
    )


def _robustness(run: Run) -> pd.DataFrame:
    gains = {
        label: [
            _gain(
                run, Case("chance_constrained", level=level, penalties=p), Case("point_forecast", penalties=p)
            )
            for level in _LEVELS
        ]
        for label, p in _PENALTIES.items()
    }
    return pd.DataFrame({"Robustness": _LEVELS, **gains})


def _sizes(run: Run) -> pd.DataFrame:
    table = pd.DataFrame({"Size, times the plant's": _SIZES})
    for label, strategy in _STORING.items():
        table[label] = [_gain(run, Case(strategy, size=size), _ALONE) for size in _SIZES]
        table[f"{label}, paper"] = [_PAPER_BY_SIZE[label].get(int(size), nan) for size in _SIZES]
    return table


def _reserve(run: Run) -> pd.DataFrame:
    days, (first, paper_first), (_, paper_second) = len(run.days), _TABLE_3["S1"], _TABLE_3["S2"]
    rows = [
        {
            "Strategy": label,
            "Plants with their reserve": round(_hydro_profit(run, case) / days),
            "Plants' owner": round(run.sum(case, "storage_owner_profit") / days),
            "Farms' owner": round(run.sum(case, "wind_owner_profit") / days),
            "Over S1, %": _percent(_hydro_profit(run, case), _hydro_profit(run, first)),
            "Paper over S1, %": _percent(paper, paper_first),
            "Over S2, %": _over_pumping(run, case),
            "At the paper's penalties, %": _over_pumping(run, _as_paper(case)),
            "Paper over S2, %": _percent(paper, paper_second),
        }
        for label, (case, paper) in _TABLE_3.items()
    ]
    return pd.DataFrame(rows)


def _quantile_bids(run: Run) -> pd.DataFrame:
    rows, point, paper_point = [], Case("filter"), _TABLE_6[None]
    for level, (paper_gwh, paper_share, paper_revenue) in _TABLE_6.items():
        case = Case("filter", level=level)
        surplus_mwh, deficit_mwh = run.sum(case, "surplus_mwh"), run.sum(case, "deficit_mwh")
        rows.append(
            {
                "Bid": "point forecast" if level is None else f"robustness {level}",
                "Imbalance, GWh": round((surplus_mwh + deficit_mwh) / 1000, 2),
                "Paper, GWh": paper_gwh,
                "Surplus, %": round(100 * surplus_mwh / (surplus_mwh + deficit_mwh or 1.0)),
                "Paper's surplus, %": paper_share,
                "Imbalance cost": round(run.sum(case, "imbalance_cost")),
                "Revenue": round(run.revenue(case)),
                "Over the point forecast, %": _gain(run, case, point),
                "Paper, %": _percent(paper_revenue, paper_point[2]),
            }
        )
    return pd.DataFrame(rows)
