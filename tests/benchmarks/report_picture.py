"""The README's picture: the top of a project's report. Needs Chromium.

windhydro init DIR --minimal && windhydro run --project DIR
python -m tests.benchmarks.report_picture DIR
"""

import sys
from pathlib import Path

from tests.servers import browser_page

PICTURE = Path(__file__).parents[2] / "docs" / "report.png"


def main(folder):
    with browser_page() as page:
        page.goto((folder.resolve() / "output" / "report.html").as_uri(), timeout=120_000)
        page.wait_for_selector(".heatmaplayer image", timeout=120_000)
        charts = page.locator(".charts").first.bounding_box()
        top = {"x": 0, "y": 0, "width": page.viewport_size["width"], "height": charts["y"] + charts["height"]}
        page.screenshot(path=PICTURE, full_page=True, clip=top)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
