"""The grid against the whole scenario tree of small rivers, and against SDDP over a year."""

from dataclasses import replace

import numpy as np
import pytest

from tests.seasonal.cases import DAY, LAKE, known, river
from tests.seasonal.test_full_tree import random_year, start_of, tree_value
from windhydro_pipeline.optimize.horizon_end import marginal_values
from windhydro_pipeline.portfolio import HydroPlant, Portfolio
from windhydro_pipeline.seasonal.grid import Grid
from windhydro_pipeline.seasonal.reaches import River
from windhydro_pipeline.seasonal.sddp import Policy
from windhydro_pipeline.seasonal.settings import SeasonalSettings
from windhydro_pipeline.seasonal.valuation import value_water

FALLS = LAKE | {"max_volume_hm3": 0, "start_volume_hm3": 0}
TARN = LAKE | {"max_volume_hm3": 60, "start_volume_hm3": 30}


def small_river(seed, gauge=0):
    """One of the tree's rivers, with one gauge."""
    year = random_year(np.random.default_rng(seed))
    gauge, inflow = min(gauge, len(year.gauges) - 1), year.inflow
    one = {key: getattr(inflow, key)[..., [gauge]] for key in ("mean_m3s", "persistence", "errors")}
    year = replace(year, gauges=[year.gauges[gauge]], inflow=replace(inflow, **one))
    return River(year, year.portfolio.river_order())


def changed(small, plants, **others):
    data = small.year.portfolio.model_dump(exclude_defaults=True)
    for name, keys in plants.items():
        data["hydro_plants"][name] |= keys
    return River(replace(small.year, portfolio=Portfolio.model_validate(data | others)), small.plants)


def on_grid(small):
    assert small.fits_grid()
    start_hm3 = [small.year.portfolio.hydro_plants[name].start_volume_hm3 for name in small.reservoirs]
    return Grid(small, 4 - len(start_hm3)).value(0, 1.0, np.array(start_hm3))


# One lake alone, with falls below, and with falls on a side branch; two lakes, and with falls between them.
SHAPES = {}
for seed in range(60):
    if (small := small_river(seed)).fits_grid():
        plants = small.year.portfolio.hydro_plants
        SHAPES.setdefault(tuple((plant.stores, plant.downstream) for plant in plants.values()), seed)


@pytest.mark.parametrize("gauge", [0, 1])
@pytest.mark.parametrize("seed", SHAPES.values())
def test_a_fine_grid_has_the_value_of_the_tree(seed, gauge):
    small = small_river(seed, gauge)
    assert on_grid(small) == pytest.approx(
        tree_value(small.year), rel=(5e-4, 2e-3)[len(small.reservoirs) - 1]
    )


@pytest.mark.parametrize("place", [0, 1])
def test_a_plane_of_two_lakes_has_the_slope_of_the_tree(place):
    small = small_river(SHAPES[(True, "p1"), (True, None)])
    name, start_hm3 = small.reservoirs[place], start_of(small.year)[:2]
    low, high = (
        changed(small, {name: {"start_volume_hm3": start_hm3[place] + hm3}}) for hm3 in (-0.25, 0.25)
    )
    surface = Grid(small, 2).surface
    (plane,) = surface.planes(surface.table(0, np.array([1, 0]), 1.0), start_hm3[None])
    assert plane[1 + place] == pytest.approx(2 * (tree_value(high.year) - tree_value(low.year)), rel=0.02)


def test_the_trees_have_every_shape_of_river():
    assert len(SHAPES) >= 6 and {sum(stores for stores, _ in shape) for shape in SHAPES} == {1, 2}


@pytest.mark.parametrize(
    ("plant", "others", "prices"),
    [
        ({"min_spill_m3s": 4}, {}, 1),
        ({"min_release_m3s": 30}, {}, 1),
        ({"restrictions": [{"from": "2024-01-15", "min_volume_hm3": 20}]}, {}, 1),
        ({"restrictions": [{"from": "2024-01-15", "max_volume_hm3": 5}]}, {}, 1),
        ({"restrictions": [{"from": "2024-01-15", "max_power_mw": 9}]}, {}, 1),
        ({"restrictions": [{"from": "2024-01-15", "min_power_mw": 9}]}, {}, [1, -1, 1]),
        ({}, {"connections": {"line": {"export_limit_mw": 15}}}, 1),
    ],
)
def test_limits_count_as_in_the_linear_programme(plant, others, prices):
    small = small_river(SHAPES[(True, "p1"), (False, None)])
    small = replace(
        small,
        year=replace(small.year, prices=replace(small.year.prices, expected=40.0 * np.ones(3) * prices)),
    )
    straight = {"curve": [{"discharge_m3s": 0, "power_mw": 0}, {"discharge_m3s": 40, "power_mw": 30}]}
    lake = straight | {"max_volume_hm3": 30, "start_volume_hm3": 10, "restrictions": []}
    small, free = changed(small, {"p0": lake | plant}, **others), changed(small, {"p0": lake})
    policy, start, rng = Policy(small.year.stages()), start_of(small.year), np.random.default_rng(0)
    for _ in range(100):
        policy.improve(start, 0, rng)
    bound = small.year.unit * policy.value(0, 0, start)
    assert on_grid(small) == pytest.approx(bound, abs=0.05 * (on_grid(free) - bound))


def valued(plants, connections=None, **settings):
    portfolio = Portfolio(market=river().market, hydro_plants=plants, connections=connections or {})
    volumes = {name: plant.start_volume_hm3 for name, plant in portfolio.hydro_plants.items()}
    quick = {"price_levels": 3, "price_states": 1, "inflow_outcomes": 2}
    found = value_water(portfolio, known(), DAY, SeasonalSettings(**quick | settings), volumes)
    return found, marginal_values(found.values.cuts_for(portfolio, known(), DAY, 7, volumes), volumes)


def test_over_a_year_the_grid_and_sddp_agree_on_a_lake():
    (grid, by_grid), (sddp, by_sddp) = (
        valued({"lake": LAKE}),
        valued({"lake": LAKE}, method="sddp", gap=0.003),
    )
    assert grid.values.surfaces and not sddp.values.surfaces
    assert 0.995 * sddp.estimate.bound < grid.estimate.simulated < sddp.estimate.bound
    assert by_grid == pytest.approx(by_sddp, rel=0.03)
    # SDDP has cuts for every level only in the first weeks.
    assert np.median(np.abs(grid.per_mwh[:3] / sddp.per_mwh[:3] - 1)) < 0.02
    assert grid.fan_hm3[2, 2, :13] == pytest.approx(sddp.fan_hm3[2, 2, :13], abs=30)


@pytest.mark.parametrize(
    "plants",
    [
        {"lake": LAKE | {"downstream": "tarn"}, "tarn": TARN},
        {"lake": LAKE, "tarn": TARN, "falls": FALLS | {"inflow_m3s": 20}},
    ],
)
def test_they_agree_on_two_gauged_lakes_in_series_and_on_rivers_apart(plants):
    (grid, by_grid), (sddp, by_sddp) = valued(plants), valued(plants, method="sddp")
    assert grid.values.surfaces
    assert 0.985 * sddp.estimate.bound < grid.estimate.simulated < sddp.estimate.bound
    # All of the tarn's water is worth less than SDDP's gap, so only the lake's own fall is compared.
    own = [per_hm3["lake"] - per_hm3["tarn"] * ("falls" not in plants) for per_hm3 in (by_grid, by_sddp)]
    assert own[0] == pytest.approx(own[1], rel=0.03)
    assert grid.fan_hm3[2, 2, :9, 0] == pytest.approx(sddp.fan_hm3[2, 2, :9, 0], abs=30)


def test_a_grid_is_refined_for_a_smaller_gap_and_flagged_at_its_finest():
    (coarse, _), (fine, _) = valued({"lake": LAKE}), valued({"lake": LAKE}, gap=1e-7)
    assert (coarse.iterations, fine.iterations) == (1, 2) and not coarse.flags
    assert fine.estimate.simulated == pytest.approx(coarse.estimate.simulated, rel=2e-4)
    assert "method: sddp" in fine.flags[0]


class Diverting(HydroPlant):
    diverted_m3s: float = 0.0


@pytest.mark.parametrize(
    ("plants", "connections"),
    [
        ({"lake": LAKE | {"max_spill_m3s": 300}}, {}),
        ({"lake": Diverting(**LAKE, diverted_m3s=1)}, {}),
        ({"lake": LAKE | {"downstream": "a"}, "a": TARN | {"max_volume_hm3": 2, "start_volume_hm3": 1}}, {}),
        ({"lake": LAKE | {"downstream": "a"}, "a": TARN | {"downstream": "b"}, "b": TARN}, {}),
        ({"lake": LAKE | {"downstream": "a"}, "tarn": TARN | {"downstream": "a"}, "a": FALLS}, {}),
        ({"lake": LAKE, "tarn": TARN}, {"line": {"export_limit_mw": 100}}),
    ],
)
def test_what_a_grid_cannot_describe_goes_to_sddp(plants, connections):
    assert not valued(plants, connections, max_iterations=1)[0].values.surfaces
