"""docs/tutorial.md, listing by listing, on synthetic values in the publishers' layouts."""

import re
import shlex
import subprocess
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.projects import configure, query, windhydro
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.synthetic import synthetic_series
from windhydro_pipeline.project.synthetic_inflow import synthetic_inflow
from windhydro_pipeline.project.template import create_project

TUTORIAL = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text()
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


@pytest.mark.parametrize("zone", ["DK1", "SE2"])
def test_a_minimal_project_can_download_its_market(tmp_path, zone):
    create_project(tmp_path, zone=zone, minimal=True)
    assert len((tmp_path / "windhydro.yaml").read_text().splitlines()) <= 60
    assert load_project(tmp_path).bidding.order == ("portfolio", "curve")
