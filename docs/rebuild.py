"""Run the commands that the manual quotes, and write their output and pictures anew.

python docs/rebuild.py [README.md] [tutorial.md] [sizing.md]

Without a name it does all three. README.md includes reports/example. The reference in commands.md is always
written. The pictures need playwright, from the dev extra, and chromium on PATH.

In a page, each `console` block is run, and each `toml` block edits the scenario that `new` wrote. After
a comment `<!-- only: PATTERN -->`, a block keeps just the lines of output that the pattern is found in.
"""

import io
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
PAGES = {page.name: page for page in (ROOT / "README.md", DOCS / "tutorial.md", DOCS / "sizing.md")}
BLOCK = re.compile(r"(<!-- only: ([^\n]*) -->\n)?```(console|toml)\n(.*?)```", re.DOTALL)
TALLEST = 640


def follow(page: str, folder: Path, run: Callable[[list[str]], str]) -> str:
    """Do in an empty folder what the page says, and return the page with the output that `run` gives."""
    shutil.copytree(ROOT / "scenarios", folder / "scenarios")
    for table in (DOCS / "tutorial").glob("*.csv"):
        shutil.copyfile(table, folder / table.name)

    def step(block: re.Match[str]) -> str:
        comment, pattern, kind, text = block.groups("")
        if kind == "toml":
            (scenario,) = folder.glob("*/scenario.toml")
            edit(scenario, text)
            return block[0]
        command = text.partition("\n")[0]
        lines = [line for line in run(shlex.split(command)[2:]).splitlines() if re.search(pattern, line)]
        output = re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip("\n")
        if not output:
            raise ValueError(f"`{command}` printed no line with {pattern!r}.")
        return f"{comment}```console\n{command}\n{output}\n```"

    return BLOCK.sub(step, page)


def edit(path: Path, lines: str) -> None:
    """Put each line in the place of the one that has its key."""
    new = {line.partition(" = ")[0]: line for line in lines.splitlines() if " = " in line}
    old = path.read_text(encoding="utf-8").splitlines()
    path.write_text("".join(new.get(line.partition(" = ")[0], line) + "\n" for line in old), encoding="utf-8")


def output_of(folder: Path, arguments: list[str]) -> str:
    """What a command prints. Its paths are relative, because a report quotes its command."""
    command = [sys.executable, "-u", "-m", "iiot_shard", *arguments]
    done = subprocess.run(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", check=False
    )
    if done.returncode:
        sys.exit(f"iiot-shard {shlex.join(arguments)} ended with status {done.returncode}:\n{done.stdout}")
    return re.sub(r"(?m)^Compiling .*\n", "", done.stdout)


@contextmanager
def opened(report: Path, chromium: str, width: int) -> Iterator[Any]:
    """The report in a browser."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.goto(report.as_uri())
        yield page


def save(screenshot: bytes, height: float, path: Path, border: int = 0) -> None:
    """The top of a screenshot, in few colours so that the file is small."""
    from PIL import Image, ImageOps

    picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
    picture = picture.crop((0, 0, picture.width, min(height, picture.height)))
    picture = ImageOps.expand(picture, border, "white")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def write_example(folder: Path, chromium: str) -> None:
    """The report of the README's run, its PDF, and a picture of its first screen."""
    example = ROOT / "reports" / "example"
    output_of(folder, ["report", "runs/plants", "--format", "pdf"])
    for name in ("report.html", "report.pdf"):
        shutil.copyfile(folder / "runs" / "plants" / name, example / name)
    with opened(example / "report.html", chromium, 1120) as page:
        bottom = page.locator("#pick").evaluate("(section) => section.getBoundingClientRect().bottom")
        save(page.screenshot(full_page=True), bottom + 16, example / "report.png")


def picture_tutorial(folder: Path, chromium: str) -> None:
    """The first screen, and the top of two more sections, each cut between two of its parts."""
    ends = """(section) => [...section.querySelectorAll(':scope > *, details[open] > *')].map(
        (part) => part.getBoundingClientRect().bottom - section.getBoundingClientRect().top)"""
    pictures = {"verdict": ("#pick", 2 * TALLEST), "shards": ("#shards", TALLEST)}
    pictures["failures"] = ("#failures", TALLEST)
    with opened(folder / "works" / "run" / "report.html", chromium, 1000) as page:
        page.add_style_tag(content="header { position: static }")
        page.locator("#failures details.more").first.evaluate("(folded) => { folded.open = true }")
        for name, (selector, tallest) in pictures.items():
            section = page.locator(selector)
            bottom = max(end for end in section.evaluate(ends) if end <= tallest)
            save(section.screenshot(), bottom + 8, DOCS / "tutorial" / f"{name}.png", border=16)


def main(names: list[str]) -> None:
    """Rewrite these pages and their pictures."""
    if not set(names) <= PAGES.keys():
        sys.exit(__doc__)
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        sys.exit("chromium is not on PATH, and the pictures need it. Install it, and run this again.")
    runpy.run_path(str(DOCS / "rebuild_commands.py"), run_name="__main__")
    for name in names:
        with tempfile.TemporaryDirectory() as temporary:
            page, folder = PAGES[name], Path(temporary)
            text = follow(page.read_text(encoding="utf-8"), folder, partial(output_of, folder))
            page.write_text(text, encoding="utf-8", newline="\n")
            if illustrate := {"README.md": write_example, "tutorial.md": picture_tutorial}.get(name):
                illustrate(folder, chromium)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PAGES))
