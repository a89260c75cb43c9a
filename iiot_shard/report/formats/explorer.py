"""The data that the page's script explores the front with."""

import json
import zlib
from base64 import b64encode
from dataclasses import asdict, replace
from math import isfinite

import numpy as np

from iiot_shard.arrays import Ints
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.figures import FIGURES
from iiot_shard.model.limits import bounded_by, limits_of, merit, minimised
from iiot_shard.model.merging import Merged
from iiot_shard.model.plan import Plan, ScoredPlan, alike
from iiot_shard.report.document import UNSEEN, Table, heading
from iiot_shard.report.sections.front import PAIRS, Columns, front_scales, rule_aims
from iiot_shard.report.sections.shards import shard_table
from iiot_shard.results.assignment_rows import assignment_header, shard_cells
from iiot_shard.results.picker import AIMS, KNEE
from iiot_shard.results.run import Run

_RESCORED = ("max_p99_ms", "min_years")  # `pick` chooses batch waits again, and lifetimes follow the deadline


def explorer_data(run: Run) -> dict[str, object]:
    """Every plan's figures, as text too, so that the script words none of them. The rest is packed."""
    columns, given = Columns(run, every=True), limits_of(run.scenario)
    free = [figure.limit for figure in columns.figures if figure.limit]
    return {
        "limits": [_limit_data(key, given.get(key)) for key in dict.fromkeys((*free, *given))],
        "objectives": [figure.short for figure in FIGURES.values()][: len(KNEE)],
        "rules": {
            name: aim
            for name, aim in rule_aims().items()
            if run.objectives.figure(AIMS.get(name, "tp")) is not None
        },
        "aims": list(AIMS),
        "rule": run.rule and asdict(run.rule),
        "knee": KNEE,
        "pick": run.pick_index,
        "failed": [number - 1 for number in run.check.passed_over] if run.check else [],
        "scales": {key: asdict(scale) for key, scale in front_scales(run, columns).items()},
        "axes": list(front_scales(run, Columns(run))),
        "pairs": PAIRS,
        "unseen": UNSEEN,
        "header": columns.header,
        "keys": ["shards", *(figure.key for figure in columns.figures)],
        "plans": [_figures(scored, columns) for scored in run.front],
        "packed": b64encode(
            zlib.compress(json.dumps(_details(run), separators=(",", ":")).encode())
        ).decode(),
    }


def _limit_data(key: str, value: float | None) -> dict[str, object]:
    figure = bounded_by(key)
    facts = {name: getattr(figure, name) for name in ("short", "unit", "maximised", "weight")}
    return {
        "key": key,
        "value": value,
        "figure": figure.key,
        "heading": heading(figure),
        "free": key == figure.limit,
        "rescored": key in _RESCORED,
        **facts,
    }


def _figures(scored: ScoredPlan, columns: Columns) -> dict[str, object]:
    figures = scored.objectives.figures().items()
    return {
        # JSON has no infinity, and the script reads this text as one.
        **{key: value if value is None or isfinite(value) else "Infinity" for key, value in figures},
        "shards": scored.plan.shards,
        # From Python, because a browser's log10 may differ in its last digit and so break a tie otherwise.
        "minimised": minimised(scored.objectives),
        "merits": {rule: merit(scored.objectives, key) for rule, key in AIMS.items()},
        "cells": [cell.text for cell in columns.cells(scored)],
    }


def _details(run: Run) -> dict[str, object]:
    """The nodes, and each plan's shards. Nodes with one place in every plan are given as one class."""
    scenario, plans = run.scenario, [scored.plan for scored in run.front]
    merged = Merged(scenario, class_of := alike(plans))
    evaluator = Evaluator(merged.scenario)
    first = np.unique(class_of, return_index=True)[1]
    return {
        "nodes": scenario.node_ids,
        "sites": scenario.sites,
        "siteOf": scenario.site_of.tolist(),
        "classOf": class_of.tolist(),
        "plans": [_shards(plan, first, _table(evaluator, merged, plan)) for plan in plans],
    }


def _table(evaluator: Evaluator, merged: Merged, plan: Plan) -> Table:
    """The merged scenario is quick to score, but has one node for many clients, so they are counted here."""
    clients = np.bincount(plan.shard_of[~plan.voting], minlength=plan.shards).tolist()
    shards = evaluator.shard_figures(merged.condense(plan))
    return shard_table([replace(shard, clients=n) for shard, n in zip(shards, clients, strict=True)])


def _shards(plan: Plan, first: Ints, listed: Table) -> dict[str, object]:
    shard_of = plan.shard_of[first].astype(np.int64)
    return {
        "places": np.where(plan.voting[first], shard_of, -1 - shard_of).tolist(),
        "leaders": plan.leaders.tolist(),
        "csvHeader": assignment_header(plan),
        "csvCells": [list(map(str, cells)) for cells in shard_cells(plan)],
        "header": listed.header,
        "numeric": listed.numeric,
        "rows": [[cell.text for cell in row] for row in listed.rows],
        "fullest": listed.marked,
    }
