import subprocess
import sys
import zipfile
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
USE_IT = """
import sys
from pathlib import Path
from windhydro_pipeline import resources
from windhydro_pipeline.definitions import defs
from windhydro_pipeline.report.html import render
assert resources.DATA_DIR.is_relative_to(Path.cwd()), resources.DATA_DIR
assert "backtest" in {spec.key.path[0] for spec in defs.resolve_all_asset_specs()}
assert "a title" in render("a title", "", [], [])
"""


def test_the_wheel_carries_its_data_sql_and_templates(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=CHECKOUT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    subprocess.run([sys.executable, "-c", USE_IT], cwd=tmp_path / "site", check=True)
    assert (tmp_path / "site" / "demo" / "windhydro.yaml").exists()
