"""A SHOP model as a windhydro.yaml. A reservoir and the plant that draws on it become one hydro plant."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from pydantic import ValidationError

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.project.shop_file import ShopFile, Thing

Keys = dict[str, Any]
# Water passes through these on its way from one of the others to the next.
_PASSAGES = ("gate", "junction", "junction_gate", "tunnel", "river", "creek_intake")
_HEADER = """\
# From a SHOP model. Check the time zone, add your market's zone and rules, and give the spot prices.
"""


def import_shop(paths: Sequence[Path]) -> tuple[str, list[str]]:
    """The configuration as text, and all that it leaves out, by name."""
    shop = ShopFile(paths)
    lakes = {lake.name: _lake(shop, lake) for lake in shop.of_kind("reservoir")}
    ways: dict[str, Keys] = {}
    for lake in shop.of_kind("reservoir"):
        lakes[lake.name] |= _outlets(shop, lake, lakes, ways)
    plants = {"hydro_plants": lakes} | ({"waterways": ways} if ways else {})
    try:
        portfolio = Portfolio.model_validate(plants)
    except ValidationError as error:
        found = (
            f"{'.'.join(map(str, x['loc']))}: {x['msg'].removeprefix('Value error, ')}"
            for x in error.errors()
        )
        raise InputError(f"the model cannot be carried over: {'; '.join(found)}") from None
    valued = _add_water_values(shop, portfolio, lakes)
    tree = {
        "start_date": shop.start.date() if shop.start else date.today(),
        "market": {"timezone": "Europe/Oslo"},
        "inputs": {"spot_price": {"files": "inputs/spot_price.csv"}},
        **plants,
        "models": {
            "portfolio": {"plants": list(lakes), "end_condition": "water_values" if valued else "targets"}
        },
    }
    text = yaml.safe_dump(tree, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)
    return _HEADER + text, list(shop.left_out())


def _lake(shop: ShopFile, lake: Thing) -> Keys:
    if not (curves := shop.curves(lake, "vol_head")):
        raise InputError(f"{lake} has no vol_head")
    volumes, levels = np.array(curves[0][1]).T

    def volume_at(key: str, otherwise: float) -> float:
        level_m = shop.number(lake, key)
        return otherwise if level_m is None else round(float(np.interp(level_m, levels, volumes)), 6)

    low, high = volume_at("lrl", float(volumes[0])), volume_at("hrl", float(volumes[-1]))
    high = min(shop.number(lake, "max_vol") or high, float(volumes[-1]))
    # A start_vol of 0 may stand beside a real level.
    given = shop.number(lake, "start_vol")
    if np.isnan(start := volume_at("start_head", np.nan if given is None else given)):
        start = (low + high) / 2
        shop.notes.append(f"{lake} has no start_head or start_vol, so it starts half full")
    if not low <= start <= high:
        shop.notes.append(f"{lake} starts outside lrl to hrl, so it starts at the nearer of them")
    return _given(
        min_volume_hm3=low,
        inflow_m3s=max(shop.number(lake, "inflow") or 0.0, 0.0),
    ) | {
        "max_volume_hm3": high,
        "start_volume_hm3": min(max(start, low), high),
        "level_curve": [{"level_m": level_m, "volume_hm3": hm3} for hm3, level_m in curves[0][1]],
    }


def _outlets(shop: ShopFile, lake: Thing, lakes: dict[str, Keys], ways: dict[str, Keys]) -> Keys:
    """A lake's station and spill. Its gates and pumps are added to `ways`."""
    keys: Keys = {}
    spills: list[tuple[str, str | None, float]] = []
    for first, how in shop.after(lake):
        end, minutes = _followed(shop, first)
        target = end.name if end and end.kind == "reservoir" else None
        if end and end.kind == "plant":
            if "units" in keys or shop.is_taken(end):
                shop.notes.append(
                    f"the way from {lake} to {end}, as a lake has one station and a station one lake"
                )
            else:
                keys |= _station(shop, end, lake, lakes, ways)
        elif first.kind == "gate" and how in ("spill", "bypass"):
            shop.take(first)
            spills.append((how, target, minutes))
        elif target and first.kind == "gate" and (most_m3s := shop.number(first, "max_discharge")):
            ways[first.name] = {"from": lake.name, "to": target, "max_flow_m3s": most_m3s} | _given(
                delay_minutes=minutes
            )
        else:
            shop.notes.append(f"the way from {lake} through {first}, for which no greatest flow is given")
    # Without a gate for it, SHOP's overflow is lost.
    _, target, minutes = max(spills, key=lambda spill: spill[0], default=("", None, 0.0))
    if len({spill[1] for spill in spills}) > 1:
        shop.notes.append(f"the bypass of {lake}, which goes where its spill does instead")
    if target != keys.get("downstream"):
        keys["spill_to"] = target
    return keys | (
        {"spill_delay_minutes": minutes} if target and minutes != keys.get("delay_minutes", 0) else {}
    )


def _followed(shop: ShopFile, thing: Thing | None) -> tuple[Thing | None, float]:
    """The reservoir or plant that water reaches from here, and after how many minutes; None for the sea."""
    minutes, seen = 0.0, set()
    while thing and thing.kind in _PASSAGES and thing not in seen:
        seen.add(thing)
        if thing.kind == "gate":
            minutes += shop.minutes_per_unit * (shop.number(thing, "time_delay") or 0.0)
        thing = next((below for below, _ in shop.after(thing)), None)
    return thing, minutes


def _station(
    shop: ShopFile, plant: Thing, lake: Thing, lakes: dict[str, Keys], ways: dict[str, Keys]
) -> Keys:
    below, minutes = _followed(
        shop, next((x for x, _ in shop.after(plant) if x.kind not in ("generator", "pump")), None)
    )
    below = below if below and below.kind == "reservoir" else None
    losses = shop.take(plant, "penstock_loss") or [0.0]
    losses = [float(loss) for loss in (losses if isinstance(losses, list) else [losses])]
    units = {unit.name: _unit(shop, unit, losses) for unit in shop.on(plant, "generator")}
    if (outlet_m := shop.number(plant, "outlet_line")) is None:
        raise InputError(f"{plant} has no outlet_line")
    for pump in shop.on(plant, "pump") if below else ():
        assert below is not None
        upper_m, lower_m = (_start_level_m(lakes[x.name]) for x in (lake, below))
        heads, flows = zip(
            *sorted((head, points[-1][0]) for head, points in shop.curves(pump, "turb_eff_curves")),
            strict=True,
        )
        most_m3s = round(float(np.interp(upper_m - max(lower_m, outlet_m), heads, flows)), 3)
        power_mw = shop.number(pump, "p_max") or shop.number(pump, "p_nom")
        ways[pump.name] = {"from": below.name, "to": lake.name, "max_flow_m3s": most_m3s, "pump_mw": power_mw}
        shop.notes.append(f"{pump} runs at any load, with the flow that it has at the starting levels")
    minutes += shop.minutes_per_unit * (shop.number(plant, "time_delay") or 0.0)
    station = _given(downstream=below and below.name, delay_minutes=minutes)
    if not units:
        return station
    return (
        station
        | _given(tunnel_loss_m_per_m3s2=shop.number(plant, "main_loss"))
        | {"outlet_level_m": outlet_m, "units": units}
    )


def _unit(shop: ShopFile, unit: Thing, losses: list[float]) -> Keys:
    penstock, charts = int(shop.number(unit, "penstock") or 1), shop.curves(unit, "turb_eff_curves")
    if not 1 <= penstock <= len(losses):
        raise InputError(
            f"{unit} is on penstock {penstock}, but its plant has {len(losses)} in penstock_loss"
        )
    if not charts:
        raise InputError(f"{unit} has no turb_eff_curves")
    least_mw, rated_mw = shop.number(unit, "p_min"), shop.number(unit, "p_nom")
    return _given(
        efficiency=[
            {"discharge_m3s": m3s, "share": round(percent / 100, 8)}
            | ({"head_m": head} if charts[1:] else {})
            for head, points in charts
            for m3s, percent in points
        ],
        generator_efficiency=[
            {"power_mw": mw, "share": round(percent / 100, 8)}
            for _, points in shop.curves(unit, "gen_eff_curve")[:1]
            for mw, percent in points
        ],
        penstock=str(penstock),
        penstock_loss_m_per_m3s2=losses[penstock - 1],
        max_power_mw=shop.number(unit, "p_max") or rated_mw,
        forbidden_mw=least_mw and [[0.0, least_mw]],
        start_cost=shop.number(unit, "startcost"),
        stop_cost=shop.number(unit, "stopcost"),
        min_up_minutes=shop.number(unit, "min_uptime"),
        min_down_minutes=shop.number(unit, "min_downtime"),
        initially_on=shop.number(unit, "initial_state") == 1,
    )


def _add_water_values(shop: ShopFile, portfolio: Portfolio, lakes: dict[str, Keys]) -> bool:
    """SHOP's value of energy is of each plant's own, and adds up from the sea; that of water is the total."""
    per_hm3: dict[str | None, float] = {}
    for name in portfolio.river_order()[::-1]:
        lake, mwh_per_hm3 = Thing("reservoir", name), portfolio.mwh_per_hm3(name)
        total, per_mwh = shop.number(lake, "water_value_input"), shop.number(lake, "energy_value_input")
        own_mwh = portfolio.hydro_plants[name].mw_per_m3s / HM3_PER_M3S_HOUR
        per_hm3[name] = (
            per_hm3.get(portfolio.river.below(name), 0.0) + (per_mwh or 0.0) * own_mwh
            if total is None
            else total
        )
        if (total, per_mwh) != (None, None) and mwh_per_hm3 and portfolio.hydro_plants[name].stores:
            lakes[name]["water_value_per_mwh"] = round(per_hm3[name] / mwh_per_hm3, 4)
        elif total or per_mwh:
            shop.notes.append(f"{lake}: its water value, as no station draws on the water that it stores")
    return any("water_value_per_mwh" in keys for keys in lakes.values())


def _start_level_m(lake: Keys) -> float:
    volumes, levels = ([point[key] for point in lake["level_curve"]] for key in ("volume_hm3", "level_m"))
    return float(np.interp(lake["start_volume_hm3"], volumes, levels))


def _given(**keys: Any) -> Keys:
    return {key: value for key, value in keys.items() if value}
