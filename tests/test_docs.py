import re
from pathlib import Path

import pytest

from windhydro_pipeline.pipeline.publishing import daily_tables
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
