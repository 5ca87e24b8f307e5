import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from windhydro_pipeline.pipeline.publishing import daily_tables
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.project.config import load_project

CHECKOUT = Path(__file__).parents[1]
PAGES = sorted([CHECKOUT / "README.md", *(CHECKOUT / "docs").rglob("*.md")])


def first_listing(page, language):
    return re.search(rf"```{language}\n(.*?)```", (CHECKOUT / "docs" / page).read_text(), re.DOTALL)[1]


def test_the_python_example_runs():
    exec(first_listing("architecture.md", "python"), names := {})
    assert names["plan"].solve.objective == pytest.approx(70 * 12 * 80 + 400 * 0.9 * 60 - 500 * 20)


def test_the_example_configuration_is_valid(tmp_path):
    (tmp_path / "windhydro.yaml").write_text(first_listing("configuration.md", "yaml"))
    assert list(load_project(tmp_path).models) == ["portfolio"]


def test_every_table_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    assert [table for table in daily_tables() if f"`{table}`" not in text] == []


def test_links_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    ]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_example_river_has_the_power_that_its_page_gives():
    portfolio = Portfolio(**yaml.safe_load(first_listing("rivers.md", "yaml")))
    power_mw = portfolio.hydro_plants["lake"].loading.power_mw(np.array([[32.0, 32], [0, 18]]), 200.0)
    assert power_mw[0] == pytest.approx([58.6, 57.9], abs=0.05)
