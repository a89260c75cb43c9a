"""A run as JSON. A change to these models needs a new format version and a migration from the old one.

Each format only adds to the one before. An added field has a default, which is what an older file means.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from itertools import chain
from typing import Any, TypeVar

from pydantic import BaseModel, Field, ValidationError

from iiot_shard.errors import InputError
from iiot_shard.model.plan import Objectives, ScoredPlan
from iiot_shard.results.advice import Advice
from iiot_shard.results.baselines import Baseline, BaselineKind
from iiot_shard.results.check import PickCheck
from iiot_shard.results.migration import CurvePoint, Migration, Move
from iiot_shard.results.picker import PickRule
from iiot_shard.results.progress import Generation, SearchSettings, SearchState
from iiot_shard.results.run import Run, Status
from iiot_shard.results.stored_plans import (
    Index,
    Packer,
    Stored,
    StoredPlan,
    StoredShards,
    Unpacker,
    figures_data,
    shards_data,
)
from iiot_shard.scenario.inventory.assignment import Assignment
from iiot_shard.scenario.stored import scenario_from_data, scenario_to_data

FORMAT_VERSION = 3
T = TypeVar("T")
_GROUPS = ("population", "archive", "contenders")


class _Baseline(StoredPlan):
    kind: BaselineKind


class _Search(Stored):
    """Plans are named by their place in the front followed by `further_plans`."""

    further_plans: list[StoredPlan]
    population: list[Index]
    archive: list[Index]
    contenders: list[Index] = Field(min_length=1)
    engine: dict[str, Any]


class _Migration(StoredShards):
    shard_names: tuple[str, ...]
    departed: tuple[tuple[str, str], ...]
    max_moves: int | None
    fewest_moves: int | None
    curve: tuple[CurvePoint, ...]
    moves: tuple[Move, ...]
    overlap: bool = False
    max_client_moves: int | None = None
    fewest_client_moves: int | None = None
    quiet: bool = False


class _Run(Stored):
    format_version: int
    version: str
    commands: tuple[str, ...]
    status: Status
    settings: SearchSettings
    pick: int = Field(ge=1)
    rule: PickRule | None
    check: PickCheck | None
    history: tuple[Generation, ...]
    scenario: dict[str, Any]
    class_of: list[Index] | None = None
    front: list[StoredPlan] = Field(min_length=1)
    baselines: list[_Baseline]
    migration: _Migration | None
    search: _Search | None
    advice: Advice | None = None
    own_design: bool = False


def run_to_json(run: Run) -> bytes:
    """The run as UTF-8 JSON, with one line for each part."""
    state = run.search_state
    kept = {name: getattr(state, name) for name in _GROUPS if state}
    packer = Packer([scored.plan for scored in chain(run.front, run.baselines, *kept.values())])
    front = [packer.data(scored) for scored in run.front]
    data = vars(run) | {
        "format_version": FORMAT_VERSION,
        "pick": run.pick_index + 1,
        "scenario": scenario_to_data(run.scenario),
        "class_of": packer.class_of,
        "front": front,
        "baselines": [packer.data(baseline) | {"kind": baseline.kind} for baseline in run.baselines],
        "search": state and _search_data(kept, front, packer) | {"engine": state.engine},
    }
    return (
        "{\n" + ",\n".join(f'"{key}": {_encode(data[key])}' for key in _Run.model_fields) + "\n}\n"
    ).encode()


def run_from_json(text: bytes, name: str) -> Run:
    """The run in a file's bytes. `name` is the file's, for messages."""
    try:
        data = json.loads(text, parse_constant=int)  # int refuses NaN and Infinity, which are no JSON
        version = data["format_version"]
        if not isinstance(version, int) or version <= FORMAT_VERSION:
            return _run(_Run.model_validate(data))
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (KeyError, TypeError):
        cause = "it has no format_version"
    except (ValueError, IndexError, RecursionError) as error:
        cause = str(error)
    else:
        raise InputError(
            f"{name} has format version {version}, and this iiot-shard reads up to {FORMAT_VERSION}. "
            "Upgrade iiot-shard to open it."
        )
    raise InputError(f"{name} is damaged ({cause}). Restore it from a copy, or run `plan` again.")


def _encode(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=_plain)


def _plain(value: Any) -> object:
    """One level of a value that JSON does not know."""
    if isinstance(value, Objectives):
        return figures_data(value)
    if isinstance(value, Migration):
        data = vars(value) | vars(value.current) | shards_data(value.current)
        return {key: data[key] for key in _Migration.model_fields}
    if isinstance(value, BaseModel):
        return dict(value)
    return {f.name: getattr(value, f.name) for f in fields(value)} if is_dataclass(value) else value.tolist()


def _search_data(
    groups: Mapping[str, Sequence[ScoredPlan]], front: Sequence[object], packer: Packer
) -> dict[str, object]:
    place = {_encode(data): index for index, data in enumerate(front)}
    further: list[object] = []

    def place_of(scored: ScoredPlan) -> int:
        data, free = packer.data(scored), len(front) + len(further)
        if (index := place.setdefault(_encode(data), free)) == free:
            further.append(data)
        return index

    return {name: list(map(place_of, plans)) for name, plans in groups.items()} | {"further_plans": further}


def _run(stored: _Run) -> Run:
    scenario = scenario_from_data(stored.scenario)
    plan = Unpacker(stored.class_of, scenario.size).read
    front, state = tuple(ScoredPlan(*plan(item)) for item in stored.front), None
    if stored.format_version < 1 or stored.pick > len(front):
        raise ValueError("its format_version or its pick is out of range")
    if search := stored.search:
        plans = [*front, *(ScoredPlan(*plan(item)) for item in search.further_plans)]
        groups = {name: tuple(plans[index] for index in getattr(search, name)) for name in _GROUPS}
        state = SearchState(**groups, engine=search.engine, history=stored.history)
    return _built(
        Run,
        stored,
        scenario=scenario,
        front=front,
        pick_index=stored.pick - 1,
        baselines=tuple(Baseline(*plan(item), item.kind) for item in stored.baselines),
        migration=stored.migration and _migration(stored.migration, scenario.size),
        search_state=state,
    )


def _migration(stored: _Migration, nodes: int) -> Migration:
    current = Assignment(
        stored.shard_names,
        *stored.arrays(),
        stored.departed,
        is_client=stored.is_client(),
        batch_wait_ms=stored.waits(),
    )
    if len(current.shard_of) != nodes or current.shard_of.max() >= len(stored.shard_names):
        raise ValueError("its current assignment does not fit its scenario")
    shards = {len(stored.shard_names), len(current.leaders), len(current.block_txs)}
    if len(shards) > 1 or current.leaders.max(initial=0) >= nodes:
        raise ValueError("the leaders or blocks of its current assignment do not fit its shards")
    return _built(Migration, stored, current=current)


def _built(kind: type[T], stored: Stored, **converted: object) -> T:
    """A dataclass from the stored fields of the same names, but for those that had to be converted."""
    return kind(**{key: value for key, value in stored if key in kind.__annotations__} | converted)
