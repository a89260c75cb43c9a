"""Rebuild reports/example and the README's picture: python reports/rebuild.py

The picture needs playwright, from the dev extra, and chromium on PATH.
"""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT / "reports" / "example"
SCENARIO, RUN = "scenarios/plants", "runs/plants"


def build_reports() -> None:
    """Plan a synthetic scenario with relative paths, because the report quotes its command."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / SCENARIO, Path(folder, SCENARIO))
        for arguments in (("plan", SCENARIO, "--out", RUN), ("report", RUN, "--format", "pdf")):
            subprocess.run([sys.executable, "-m", "iiot_shard", *arguments], cwd=folder, check=True)
        EXAMPLE.mkdir(exist_ok=True)
        for name in ("report.html", "report.pdf"):
            shutil.copyfile(Path(folder, RUN, name), EXAMPLE / name)


def take_picture(chromium: str) -> None:
    """The page from its top to the end of the map."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 1120, "height": 900}
        )
        page.goto((EXAMPLE / "report.html").as_uri())
        bottom = page.locator("#shards .chart").evaluate("(map) => map.getBoundingClientRect().bottom")
        picture = Image.open(io.BytesIO(page.screenshot(full_page=True))).convert("RGB")
    picture.crop((0, 0, picture.width, bottom)).quantize(256, Image.Quantize.MAXCOVERAGE).save(
        EXAMPLE / "report.png", optimize=True
    )


if __name__ == "__main__":
    if not (found := shutil.which("chromium") or shutil.which("chromium-browser")):
        sys.exit("chromium is not on PATH, and the picture needs it. Install it, and run this again.")
    build_reports()
    take_picture(found)
