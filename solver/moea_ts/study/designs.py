"""What a study consists of: cases, algorithms and seeds, as asked for or as in the paper."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from moea_ts.study.algorithms import ABLATIONS, PEERS, RIVALS, UNCONSTRAINED, algorithm
from moea_ts.study.algorithms.lsmaode import LEAST_POPULATION
from moea_ts.study.errors import StudyError, unknown
from moea_ts.study.problems import BENCHMARKS, SUITES, benchmark, is_outside, outside, wider
from moea_ts.study.problems.wider_set import WIDER, WIDER_SUITES
from moea_ts.study.runs import Case, Run

_POPULATIONS = {5: 210, 8: 120, 10: 220, 15: 120, 20: 210}
_PRACTICAL_POPULATION = 220
_PRACTICAL_EVALUATIONS = 66_000
_WIDER_POPULATIONS = {2: 100, 3: 91, 4: 120, 5: 126}
"""Sizes that a lattice has, so that every algorithm gets the same."""
_SWEEPS = {"elites": (3, 5, 13, 17), "threshold": (0.01, 0.03, 0.1, 0.2), "std": (0.1, 0.4, 1.0, 1.5)}
_GROUPS = {
    "all": ("moea-ts", "moea-ts-paper", *RIVALS),
    "peers": tuple(PEERS),
    "ablations": ("moea-ts-paper", *ABLATIONS),
    "sweeps": (
        "moea-ts-paper",
        *(f"moea-ts-paper:{key}={value}" for key in _SWEEPS for value in _SWEEPS[key]),
    ),
}


@dataclass(frozen=True)
class Sizes:
    """The sizes that the user chose. The paper's stand in for the rest."""

    objectives: tuple[int, ...] = ()
    population: int | None = None
    evaluations: int | None = None


@dataclass(frozen=True)
class Design:
    """Every algorithm runs on every case with seeds 1 to `seeds`. The first is compared with the others."""

    cases: tuple[Case, ...]
    algorithms: tuple[str, ...]
    seeds: int

    def runs(self) -> list[Run]:
        return [run for case in self.cases for name in self.algorithms for run in self.repeats(case, name)]

    def repeats(self, case: Case, name: str) -> list[Run]:
        return [Run(case, name, seed) for seed in range(1, self.seeds + 1)]


def custom_design(problems: Sequence[str], algorithms: Sequence[str], sizes: Sizes, seeds: int) -> Design:
    cases = tuple(dict.fromkeys(case for spec in problems or ["all"] for case in _cases(spec, sizes)))
    asked = algorithms or ["moea-ts", "nsga3", "moead"]
    names = tuple(dict.fromkeys(name for group in asked for name in _GROUPS.get(group, (group,))))
    for name in names:
        algorithm(name)
    for case in cases:
        _check_size(case, names)
        if twin := next((other for other in cases if other.slug == case.slug and other != case), None):
            raise StudyError(
                f"{case.spec} and {twin.spec} are both named {case.name}. Give each its own name."
            )
    return Design(cases, names, seeds)


def paper_designs(problems: Sequence[str], sizes: Sizes, seeds: int) -> dict[str, Design]:
    """Return the parts of the paper's protocol by name. `problems` are for its practical study."""
    for spec in problems:
        if not is_outside(spec):
            raise StudyError(f"--paper sets the benchmarks. Leave out --problem {spec}, or --paper.")
    sizes = replace(sizes, objectives=sizes.objectives or tuple(_POPULATIONS))
    designs = {
        "comparison": custom_design(["all"], ["moea-ts-paper", "all"], sizes, seeds),
        "ablations": custom_design(["WFG"], ["ablations"], sizes, seeds),
        "sweeps": custom_design(["WFG3@10"], ["sweeps"], sizes, seeds),
    }
    if problems:
        designs["practical"] = custom_design(problems, ["moea-ts-paper", "all"], sizes, seeds)
    return designs


def _cases(spec: str, sizes: Sizes) -> list[Case]:
    if is_outside(spec):
        problem = outside(spec)
        population = sizes.population or _PRACTICAL_POPULATION
        evaluations = sizes.evaluations or _PRACTICAL_EVALUATIONS
        return [
            Case(
                spec,
                problem.name,
                len(problem.objective_names),
                population,
                evaluations,
                problem.fingerprint(),
            )
        ]
    group, sized, size = spec.partition("@")
    if sized and not size.isdecimal():
        raise StudyError(f"{spec}: a number of objectives must follow the @, as in WFG3@10.")
    groups = {"all": BENCHMARKS, **SUITES} | {name: tuple(suite) for name, suite in WIDER_SUITES.items()}
    groups |= {name: (name,) for name in (*BENCHMARKS, *WIDER)}
    names = {key.lower(): names for key, names in groups.items()}.get(group.lower())
    if names is None:
        raise unknown("problem", group, [*groups, "package.module:factory=ARG"])
    if names[0] in WIDER:
        if sized:
            raise StudyError(f"{spec}: only DTLZ, MaF and WFG take a number of objectives. Write {group}.")
        return [_wider_case(name, sizes) for name in names]
    return [
        Case(
            name,
            benchmark(name, m).name,
            m,
            sizes.population or _POPULATIONS.get(m, 210),
            sizes.evaluations or 10_000 * m,
        )
        for name in names
        for m in ((int(size),) if sized else sizes.objectives or (5,))
    ]


def _wider_case(name: str, sizes: Sizes) -> Case:
    count = len(wider(name).objective_names)
    population = sizes.population or _WIDER_POPULATIONS[count]
    return Case(name, name, count, population, sizes.evaluations or 10_000 * count)


def _check_size(case: Case, algorithms: Sequence[str]) -> None:
    if case.population < case.objectives:
        raise StudyError(
            f"{case.name} has {case.objectives} objectives. Give a --population of at least that."
        )
    if case.evaluations < case.population:
        raise StudyError(
            f"--evaluations is {case.evaluations}, but the first generation takes {case.population}."
        )
    if (unfit := sorted(UNCONSTRAINED.intersection(algorithms))) and case.problem().constraints:
        raise StudyError(
            f"{case.name} has constraints, which {unfit[0]} cannot take. "
            "Try --algorithm moea-ts --algorithm peers."
        )
    if "lsmaode" in algorithms and case.population < LEAST_POPULATION:
        raise StudyError(
            f"lsmaode needs a --population of at least {LEAST_POPULATION}, not {case.population}."
        )
