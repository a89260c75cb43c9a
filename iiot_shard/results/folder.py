"""The run folder: replaced whole or not at all, with what it held before kept under earlier/.

New files are written to a staging folder, and renaming that folder commits them. Then the old files move
out, and only then the new ones move in, so the two never stand side by side. These are renames alone, which
need no space and which the next reader or writer completes if this one is killed.
"""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from iiot_shard.errors import InputError
from iiot_shard.results.rehearsal import read_rehearsals
from iiot_shard.results.run import Run
from iiot_shard.results.stored import run_from_json, run_to_json

RESULT, CHECKPOINT, EARLIER = "result.json", "checkpoint.json", "earlier"
_STAGING, _COMMITTED, _PARTIAL = ".staging", ".committed", ".partial"
# All that is made from one result, and so would be stale beside another.
_RESULTS = (
    *(RESULT, "assignment.csv", "front.csv", "moves.csv", "changes.csv", "figures", "fabric"),
    *("report.html", "report.pdf", "report.xlsx", "report.md"),
)


def folder_of(run: str | Path) -> Path:
    """A run's folder, given that or its result.json."""
    path = Path(run)
    return path.parent if path.name == RESULT and path.is_file() else path


def open_run(folder: str | Path) -> Run:
    """The run in a run folder; of a first run that was killed, its checkpoint."""
    folder = folder_of(folder)
    with suppress(OSError):  # A folder that cannot be changed can still be read.
        _complete(folder)
    run = _read_first(folder / _COMMITTED / RESULT, folder / RESULT, folder / CHECKPOINT)
    if run is None:
        raise InputError(
            f"{folder} is not a run folder: it has no {RESULT}. Give the --out folder of a `plan`."
        )
    return replace(run, stored_rehearsals=read_rehearsals(folder))


def open_latest(folder: Path) -> Run:
    """The run to resume: the checkpoint if there is one, else the result."""
    with _writing(folder):
        _complete(folder)
    return _read_first(folder / CHECKPOINT) or open_run(folder)


def holds_run(folder: Path) -> bool:
    """Whether there is anything to resume."""
    return any((folder / name).exists() for name in (RESULT, CHECKPOINT, _COMMITTED))


def claim(folder: Path) -> None:
    """Make sure, before a long search, that a run can be written here and would replace no user's file."""
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _complete(folder)
        taken = [name for name in (*_RESULTS, CHECKPOINT) if (folder / name).exists()]
        if taken and not any(_is_ours(folder / name) for name in (RESULT, CHECKPOINT)):
            raise InputError(
                f"{folder} is no whole run folder, but holds {', '.join(taken)}, which a run replaces. "
                "Choose another folder."
            )
        _require_closed(folder / name for name in taken)
        _clear_leftovers(folder)
        (folder / _PARTIAL).touch()
        (folder / _PARTIAL).unlink()


def claim_for_another(folder: Path) -> None:
    """Claim the folder for a run that does not continue its checkpoint, which is kept under earlier/."""
    claim(folder)
    if (folder / CHECKPOINT).exists():
        with _writing(folder):
            (place := _next_earlier(folder)).mkdir(parents=True)
            _move_all((CHECKPOINT,) if (folder / RESULT).exists() else (*_RESULTS, CHECKPOINT), folder, place)


def write_checkpoint(run: Run, folder: Path) -> None:
    """Replace the folder's checkpoint, and leave its result alone."""
    write_file(folder / CHECKPOINT, run_to_json(run))


def write_file(path: Path, content: bytes) -> None:
    """Write one file whole or not at all."""
    write_files(path.parent, {path.name: content})


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write files that belong together. None is replaced until all are written and found free."""
    partial = {(path := folder / name): path.with_name(f"{_PARTIAL}-{path.name}") for name in files}
    with _writing(folder), ExitStack() as leftovers:
        for (path, draft), content in zip(partial.items(), files.values(), strict=True):
            path.parent.mkdir(parents=True, exist_ok=True)
            leftovers.callback(draft.unlink, missing_ok=True)
            _write_durably(draft, content)
        _require_closed(partial)
        for path, draft in partial.items():
            draft.replace(path)


def replace_results(folder: Path, files: Mapping[str, bytes]) -> Path | None:
    """Make these files the folder's results, and drop its checkpoint. Returns where the old results are."""
    claim(folder)
    staging, committed, earlier = folder / _STAGING, folder / _COMMITTED, _next_earlier(folder)
    with _writing(folder):
        try:
            (staging / EARLIER).mkdir(parents=True)
            for name, content in files.items():
                _write_durably(staging / name, content)
            staging.replace(committed)
            _complete(folder)
        except PermissionError:
            if (committed / EARLIER).is_dir() and not any((committed / EARLIER).iterdir()):
                committed.replace(staging)  # An old file would not move, so the old results stand.
            raise
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    return earlier if earlier.exists() else None


def _complete(folder: Path) -> None:
    """Move committed files into place. Each step may be done twice."""
    committed = folder / _COMMITTED
    if not committed.is_dir():
        return
    if (kept := committed / EARLIER).is_dir():
        _move_all((*_RESULTS, CHECKPOINT), folder, kept)
        (kept / CHECKPOINT).unlink(missing_ok=True)
        if not any(kept.iterdir()):
            kept.rmdir()
    for kept in committed.glob(f"{EARLIER}*"):
        (folder / EARLIER).mkdir(exist_ok=True)
        kept.replace(_next_earlier(folder))
    for path in sorted(committed.iterdir(), key=lambda path: path.name == RESULT):
        path.replace(folder / path.name)
    committed.rmdir()


def _move_all(names: Iterable[str], source: Path, target: Path) -> None:
    """Move those of the names that exist: all of them, or after a fault none."""
    with ExitStack() as undo:
        for name in names:
            if (source / name).exists():
                undo.callback((source / name).replace(target / name).replace, source / name)
        undo.pop_all()


def _require_closed(paths: Iterable[Path]) -> None:
    """Windows refuses to rename a file that a program such as Excel holds open, even to its own name."""
    for path in filter(Path.is_file, paths):
        path.replace(path)


def _read_first(*paths: Path) -> Run | None:
    for path in paths:
        try:
            return run_from_json(path.read_bytes(), str(path))
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return None


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        top = file.read(4096)
    # A full disk or a power cut leaves a file that is empty, cut short or filled with zeros.
    return b'"format_version"' in top or b'{"format_version"'.startswith(b"".join(top.strip(b"\0").split()))


def _next_earlier(folder: Path) -> Path:
    numbers = [int(path.name) for path in (folder / EARLIER).glob("*") if path.name.isdecimal()]
    return folder / EARLIER / str(max(numbers, default=0) + 1)


def _clear_leftovers(folder: Path) -> None:
    shutil.rmtree(folder / _STAGING, ignore_errors=True)
    for path in folder.glob(f"{_PARTIAL}-*"):
        path.unlink()


def _write_durably(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Free some space, or choose another folder."
        named = [name for name in (error.filename2, error.filename) if name and Path(name).exists()]
        if isinstance(error, PermissionError) and named:
            path, remedy = named[0], "If a program such as Excel has it open, close it and try again."
        raise InputError(f"{path} cannot be written: {error.strerror}. Nothing was lost. {remedy}") from None
