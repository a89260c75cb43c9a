"""A new scenario folder: a copy of an example, or a scenario around a user's file."""

import csv
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from iiot_shard.errors import InputError
from iiot_shard.scenario.findings import did_you_mean, listing, printable, quote
from iiot_shard.scenario.formats.cells import Exact
from iiot_shard.scenario.formats.csv_out import protect
from iiot_shard.scenario.formats.frames import Frame, TableLike, as_source
from iiot_shard.scenario.starter.around_files import files_around
from iiot_shard.scenario.starter.questions import Ask

SCENARIO_FILE = "scenario.toml"
DEFAULT_EXAMPLE = "factory"


def examples() -> dict[str, Path]:
    """The folder of each example, by name: from scenarios/ in a checkout, else from the package."""
    package = Path(__file__).resolve().parents[2]
    checkout = package.parent / "scenarios"
    in_checkout = (package.parent / "pyproject.toml").is_file() and checkout.is_dir()
    root = checkout if in_checkout else package / "examples"
    return {path.parent.name: path.parent for path in sorted(root.glob(f"*/{SCENARIO_FILE}"))}


def new_scenario(
    folder: str | Path,
    *,
    source: str | Path | TableLike | Sequence[str | Path | TableLike] | None = None,
    example: str | None = None,
    ask: Ask | None = None,
    profiles: Sequence[str] = (),
) -> Path:
    """Write a scenario into a folder, replacing nothing, and return the path of its scenario.toml.

    `source` is the user's inventory, network, sites, flows or configtx.yaml, or a list of several of these.
    A file is copied unchanged, and a table in memory is saved. `ask` is given a `Question` for each doubtful
    reading, and may settle it.
    `profiles` are those of the configtx.yaml that run today.
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(
            f"This {type(folder).__name__} is no folder. Write new_scenario(folder, source=table)."
        )
    folder = Path(folder)
    given = (
        []
        if source is None
        else source
        if isinstance(source, list | tuple) and _are_tables(source)
        else [source]
    )
    paths = [as_source(own, f"table {number}") for number, own in enumerate(given, 1)]
    if paths and example is not None:
        raise InputError("A new scenario starts from a file or from an example. Give only one of the two.")
    if paths or profiles:
        with (
            TemporaryDirectory()
            if any(isinstance(own, Frame) for own in paths)
            else nullcontext("") as scratch
        ):
            saved = [_save(own, Path(scratch)) if isinstance(own, Frame) else own for own in paths]
            files, text = files_around(saved, folder, ask or (lambda question: None), profiles)
        files[SCENARIO_FILE] = text.encode()
    else:
        files = _example_files(example or DEFAULT_EXAMPLE)
    _write_new(folder, files)
    return folder / SCENARIO_FILE


def _are_tables(items: Sequence[object]) -> bool:
    """Whether a list holds several files or tables, and not the rows of one table."""

    def is_row(item: object) -> bool:
        values = (
            item.values() if isinstance(item, Mapping) else item if isinstance(item, list | tuple) else None
        )
        return values is not None and any(isinstance(own, str | int | float | None) for own in values)

    return not any(map(is_row, items))


def _save(frame: Frame, folder: Path) -> Path:
    """A table as CSV, or as JSON if it has text that a spreadsheet would run as a formula."""
    rows = [cells for _, cells in frame.rows]
    path = folder / f"{frame.name.replace(' ', '-')}.csv"
    if any(protect(cell) != cell and not isinstance(cell, Exact) for cells in rows for cell in cells):
        path = path.with_suffix(".json")
        path.write_text(json.dumps(rows), encoding="utf-8")
    else:
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            csv.writer(file).writerows(rows)
    return path


def _example_files(name: str) -> dict[str, bytes]:
    known = examples()
    if name not in known:
        raise InputError(
            f"There is no example {quote(name)}.{did_you_mean(name, known)} Choose from "
            f"{listing(list(known))}."
        )
    return {path.name: path.read_bytes() for path in sorted(known[name].iterdir()) if path.is_file()}


def _write_new(folder: Path, files: dict[str, bytes]) -> None:
    shown = printable(str(folder), 400)
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(f"{shown} already has {listing(taken)}. Name a new folder; nothing was changed.")
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(content)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise InputError(f"{shown} cannot be written: {error.strerror}. Name another folder.") from None
