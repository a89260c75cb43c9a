"""The `moea-ts` command. It imports the study late, so that `--help` stays quick and needs no extra."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, NoReturn

import typer

_BAD_INPUT = 2
_INTERRUPTED = 130

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


@app.callback()
def _options() -> None:
    """MOEA/TS, a many-objective evolutionary algorithm."""


@app.command()
def study(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The folder for tables and figures.")],
    problem: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A benchmark (WFG3), one at a given size (WFG3@10), a suite (DTLZ, MaF, WFG, "
            "all, tuning, held-out, unseen), or your own as package.module:factory=ARG. "
            "Repeat for more. Default: all.",
        ),
    ] = None,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="moea-ts, moea-ts-paper, moea-ts-1 to -5, nsga3, moead, rvea, bige, lsmaode, "
            "maoea-igd, maoea-it, c-taea, age-moea2, or a group: all, peers, ablations, sweeps. "
            "Repeat for more; "
            "the first is compared with the others. Default: moea-ts, nsga3, moead.",
        ),
    ] = None,
    objectives: Annotated[
        list[int] | None,
        typer.Option(metavar="M", min=2, max=20, help="A benchmark size. Repeat for more. Default: 5."),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="K", min=1, help="Run seeds 1 to K. Default: 5, or 30 with --paper.")
    ] = None,
    population: Annotated[
        int | None, typer.Option(metavar="N", min=4, help="Default: as in the paper.")
    ] = None,
    evaluations: Annotated[
        int | None, typer.Option(metavar="E", min=4, help="Default: as in the paper.")
    ] = None,
    paper: Annotated[
        bool,
        typer.Option(
            "--paper",
            help="The paper's whole protocol: comparison, ablations and sweeps, and its "
            "practical study on any --problem of your own.",
        ),
    ] = False,
    plots: Annotated[
        bool,
        typer.Option(
            help="Draw figures: of every case if there are at most 3, or else of the paper's "
            "three and your own."
        ),
    ] = True,
    runs: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where finished runs are kept; studies may share it. Default: OUT/runs."
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="K", min=1, help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Count the runs, and do none.")] = False,
) -> None:
    """Compare algorithms on problems, and write tables and figures.

    Stop it at any time: the same command continues from the runs that have finished.
    """
    from moea_ts.executor import ExecutorError
    from moea_ts.study.errors import StudyError

    try:
        import pymoo  # noqa: F401

        from moea_ts.study.designs import Sizes, custom_design, paper_designs
        from moea_ts.study.report import write_report
        from moea_ts.study.runs import Store
    except ModuleNotFoundError as error:
        _fail(f'A study needs {error.name}. Install it with: pip install "iiot-shard[study]"')
    store, sizes = Store(runs or out / "runs"), Sizes(tuple(objectives or ()), population, evaluations)
    try:
        if paper and algorithm:
            raise StudyError("--paper sets the algorithms. Leave out --algorithm, or --paper.")
        if paper:
            designs = {
                out / name: part for name, part in paper_designs(problem or [], sizes, seeds or 30).items()
            }
        else:
            designs = {out: custom_design(problem or [], algorithm or [], sizes, seeds or 5)}
        for folder, design in designs.items():
            wanted = design.runs()
            print(
                f"{folder}: {len(design.cases)} x {len(design.algorithms)} x {design.seeds} "
                "(cases x algorithms x seeds); "
                f"{sum(not store.has(run) for run in wanted):,} of {len(wanted):,} runs to do.",
                flush=True,
            )
            if not dry_run:
                folder.mkdir(parents=True, exist_ok=True)
                with _progress() as progress:
                    store.complete(wanted, workers=workers, scheduler=scheduler, progress=progress)
                for path in write_report(design, store, folder, plots=plots):
                    print(f"Wrote {path}")
    except (StudyError, ExecutorError) as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename or out}: {error.strerror or error}.")
    except KeyboardInterrupt:
        print("Stopped. The same command continues from the runs that have finished.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """Show a bar on a terminal, and a line for each tenth of the runs in a log."""
    if not sys.stderr.isatty():

        def log(finished: int, total: int) -> None:
            if finished and finished * 10 // total > (finished - 1) * 10 // total:
                print(f"{finished:,} of {total:,} runs finished", file=sys.stderr, flush=True)

        yield log
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)) as bar:
        task = bar.add_task("Runs")
        yield lambda finished, total: bar.update(task, completed=finished, total=total)


def _fail(message: str) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    raise typer.Exit(_BAD_INPUT)


def main() -> None:
    """Run the command line."""
    # As with `python -m`, a problem's module may lie in the current folder. It comes last, to hide nothing.
    sys.path.append(str(Path.cwd()))
    app()
