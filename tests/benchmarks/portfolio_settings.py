"""Try settings of `portfolio` on SE2 from March to December 2016.

python -m tests.benchmarks.portfolio_settings "{price_points: 2}"

Each day is planned from the levels at which the day before really ended. `--cuts` swaps the demo's river for
that of water_value, and ends each day on that model's cuts for the river alone.
"""

import argparse
from dataclasses import replace

import yaml

from tests.benchmarks.portfolio_days import MARKETS, demo, fragment, real_days
from windhydro_pipeline.evaluate.evaluation import carried_on
from windhydro_pipeline.models import get_model
from windhydro_pipeline.models.model import is_perfect
from windhydro_pipeline.models.portfolio import MODEL
from windhydro_pipeline.planning import State

RIVER = fragment("water_value")["models"]["water_value"] | {
    "farms": [],
    "peak_load_mw": 0,
    "hour_ahead_limit_mw": 0,
}


def water_cuts(portfolio, scenarios):
    model, river = get_model("water_value"), portfolio.select(RIVER["plants"])
    calm = {name: getattr(scenarios, name).with_wind({}) for name in ("full", "reduced", "point")}
    settings = model.settings(**RIVER)
    return model.plan(river, replace(scenarios, **calm), State.initial(river), settings, "deterministic").cuts


def totals(portfolio, settings):
    """Each strategy's cash, plus the water that it has left at the end."""
    strategies, price_before = MODEL.chosen_strategies(settings), {}
    states, total = dict.fromkeys(strategies, State.initial(portfolio)), dict.fromkeys(strategies, 0.0)
    for scenarios, outcome in real_days("se2-2016", portfolio.wind_farms):
        cuts = water_cuts(portfolio, scenarios) if settings.end_condition == "cuts" else ()
        for strategy in strategies:
            state = states[strategy].model_copy(update={"cuts": cuts})
            seen = outcome.foreseen(scenarios.history) if is_perfect(strategy) else scenarios
            plan = MODEL.audited_plan(portfolio, seen, state, settings, strategy)
            result = MODEL.evaluate(portfolio, plan, seen, outcome, state, settings)
            total[strategy] += carried_on(
                result, portfolio, state, price_before.get(strategy)
            ).profit_with_water
            states[strategy], price_before[strategy] = result.end_state, result.water_price
    return total


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("changes", type=yaml.safe_load, nargs="?", default={}, help="to the demo's, in YAML")
    parser.add_argument("--cuts", action="store_true")
    given = parser.parse_args()
    if given.cuts:
        given.changes |= {"plants": [*RIVER["plants"], "upper_lake"], "end_condition": "cuts"}
    total = totals(*demo(MARKETS["se2"], **given.changes))
    print({strategy: round(money) for strategy, money in total.items()})
    if total.keys() >= {"curve", "separate", "perfect_foresight"}:
        uplift, distance = (total[name] - total["separate"] for name in ("curve", "perfect_foresight"))
        print(f"uplift {uplift:,.0f}, {uplift / distance:.0%} of the distance to perfect foresight")


if __name__ == "__main__":
    main()
