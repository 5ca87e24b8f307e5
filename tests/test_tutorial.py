"""docs/tutorial.md, listing by listing, on synthetic values in the publishers' layouts."""

import re
import shlex
import subprocess
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.ingest.mock_services import KEY, flow_at, level_at, serving, wind_at
from tests.projects import configure, query, windhydro
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.synthetic import synthetic_series
from windhydro_pipeline.project.synthetic_inflow import synthetic_inflow
from windhydro_pipeline.project.template import create_project
from windhydro_pipeline.timeseries import TimeGrid

TUTORIAL, DOWNLOADS = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text().split("## 6. ")
DAY, ZONE = date(2025, 9, 30), "Europe/Oslo"


def download(inputs):
    series = synthetic_series(date(2025, 7, 1), DAY, ZONE)
    start = pd.to_datetime(series["spot_price"].time_utc, utc=True).tz_convert(ZONE)
    dots, slashes = (
        [x.strftime(f"%d{mark}%m{mark}%Y %H:%M:%S") for x in (start, start + pd.Timedelta(hours=1))]
        for mark in "./"
    )
    times = {"Delivery Start (CET)": dots[0], "Delivery End (CET)": dots[1]}
    for file, column, name in (
        ("AuctionPrice_2025.csv", "NO1 Price (EUR)", "spot_price"),
        ("BalanceMarket_2025.csv", "NO1 Imbalance Price (EUR)", "imbalance_price"),
    ):
        pd.DataFrame(times | {column: series[name].value}).to_csv(inputs / file, sep=";", index=False)
    wind = {"MTU (CET/CEST)": slashes[0] + " - " + slashes[1], "Area": "BZN|NO1"}
    wind |= {
        "Day-ahead (MW)": 0.4 * series["wind_forecast"].value,
        "Actual (MW)": 0.4 * series["wind_actual"].value,
    }
    pd.DataFrame(wind).round(2).to_csv(inputs / "GUI_WIND_2025.csv", index=False)
    inflow = synthetic_inflow(date(2014, 1, 1), DAY, {"lake": 14})["inflow.lake"]
    days = pd.to_datetime(inflow.time_utc).strftime("%Y-%m-%d")
    pd.DataFrame({"date": days, "inflow (m3/s)": inflow.value}).to_csv(inputs / "inflow.csv", index=False)
    pd.DataFrame({"date": days[-3:], "level": [846, 846.5, 847]}).to_csv(inputs / "level.csv", index=False)


def test_the_tutorial_leads_to_a_settled_order(tmp_path):
    folder, said = tmp_path, []
    for language, listing in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL, re.DOTALL):
        if language == "yaml":
            download(folder / "inputs")
            configure(folder, **yaml.safe_load(listing))
            continue
        for line in listing.splitlines():
            match shlex.split(line):
                case ["windhydro", "init", name, *options]:
                    windhydro(folder, "init", folder / name, *options)
                    assert len((folder / name / "windhydro.yaml").read_text().splitlines()) <= 60
                case ["windhydro", *words]:
                    said.append(windhydro(folder, *words).out)
                case ["cd", name]:
                    folder /= name
                case _:
                    subprocess.run(line, shell=True, cwd=folder, check=True)
    assert said[0].startswith("Order for ")
    assert "  No flags." in said[0]
    assert "Settled on simulated production" in said[-1]
    assert all((folder / path).is_file() for path in re.findall(r"`(output/.*?)`", TUTORIAL))
    # The plan starts from the last level that was known on the morning before.
    assert "846.00 → " in (folder / "output" / "report.html").read_text()
    ((sold_mwh,),) = query(
        folder, "SELECT sum(sold_mw * minutes / 60) FROM settlement WHERE strategy = 'sent'"
    )
    assert 0 < sold_mwh <= 24 * (58 + 8 + 60)


def test_the_tutorial_leads_from_coordinates_and_gauges_to_an_order(tmp_path):
    create_project(tmp_path, minimal=True)
    (_, settings), (_, commands) = re.findall(r"```(\w+)\n(.*?)```", DOWNLOADS, re.DOTALL)
    keys, project = yaml.safe_load(settings), load_project(tmp_path)
    first = project.tomorrow() - timedelta(21)
    past, day = TimeGrid.for_day(first, ZONE, days=19), first + timedelta(20)

    def output_mw(grid):
        """A synthetic farm that gives far less than a typical one."""
        return 30 * np.clip((wind_at(grid.times + 30)[0] - 4) / 9, 0, 1)

    meter = pd.DataFrame({"Time (UTC)": past.times, "Export (kWh)": (1000 * output_mw(past)).round()})
    meter.to_csv(tmp_path / "inputs" / "meter.csv", index=False)
    (tmp_path / "inputs" / "synthetic_spot_price.csv").rename(tmp_path / "inputs" / "AuctionPrice_1.csv")
    *exports, fetch, run = map(shlex.split, commands.splitlines())
    environment = {export[1].partition("=")[0]: KEY for export in exports}
    with serving() as mock:
        for entry in keys["inputs"].values():
            entry |= {"service_url": mock.url} if "service" in entry else {}
        configure(
            tmp_path,
            **keys | {"start_date": first},
            market__zone="NO1",
            scenarios={"count": 50, "reduce_to": 5},
        )
        assert "22 runs from Open-Meteo" in windhydro(tmp_path, *fetch[1:], environment=environment).out
        # NVE is down in the morning, and what came earlier serves.
        mock.down = "/api/v1/Observations"
        done = windhydro(tmp_path, *run[1:], "--date", day, environment=environment)
    assert done.out.startswith("Order for ")
    assert "inflow.lake is as it was last downloaded: NVE answered HTTP 503" in done.out
    point = query(
        tmp_path, "SELECT point FROM forecast_quantiles WHERE variable = 'wind.ridge' ORDER BY time_utc"
    )
    assert np.abs(60 * np.ravel(point) - output_mw(TimeGrid.for_day(day, ZONE, 60))).max() < 4
    times, flows = zip(
        *query(tmp_path, "SELECT time_utc, value FROM series WHERE name = 'inflow.lake'"), strict=True
    )
    noon = np.array([time.replace(tzinfo=None) for time in times], dtype="datetime64[m]") + 720
    np.testing.assert_allclose(flows, keys["inputs"]["inflow.lake"]["scale"] * flow_at(noon))
    level_m = level_at(np.datetime64(day - timedelta(2), "m") + 660)
    assert f"{level_m:.2f} → " in (tmp_path / "output" / "report.html").read_text()
    files = (path for path in tmp_path.rglob("*") if path.is_file())
    assert KEY not in done.out + done.err
    assert not any(KEY.encode() in path.read_bytes() for path in files)


@pytest.mark.parametrize("zone", ["DK1", "SE2"])
def test_a_minimal_project_can_download_its_market(tmp_path, zone):
    create_project(tmp_path, zone=zone, minimal=True)
    assert len((tmp_path / "windhydro.yaml").read_text().splitlines()) <= 60
    assert load_project(tmp_path).bidding.order == ("portfolio", "curve")
