"""The keys that size a fleet around a user's inventory: its costs, its disks, and what its nodes share."""

from dataclasses import replace

import numpy as np

from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.columns import SURE, candidates, header_score
from iiot_shard.scenario.findings import Findings, printable
from iiot_shard.scenario.formats.number_columns import column_unit, read_quantities, unit_column
from iiot_shard.scenario.formats.quantities import has_unit
from iiot_shard.scenario.formats.tables import Table
from iiot_shard.scenario.inventory.nodes import OPTIONAL_ROLES
from iiot_shard.scenario.inventory.numbers import check_one_currency
from iiot_shard.scenario.names import distinct
from iiot_shard.scenario.node_numbers import NODE_NUMBERS
from iiot_shard.scenario.starter.questions import Ask, choose_column
from iiot_shard.scenario.starter.templates import GUESSED, MADE_UP, Draft, doubted


def choose_sizes(draft: Draft, table: Table, ask: Ask) -> dict[str, int]:
    """The columns of the optional numbers. One that cannot be read is only suggested."""
    found = {}
    for name, role in OPTIONAL_ROLES.items():
        if (column := choose_column(table, role, "columns", ask)) is None:
            continue
        kind, header = NODE_NUMBERS[name].kind, table.header[column]
        rows = [(number, cells.copy()) for number, cells in table.rows]
        trial = replace(table, rows=rows, findings=Findings(), uses={}, decimal=None)
        check_one_currency(trial, column, table.texts(column))
        values = read_quantities(trial, column, kind, np.nan, name, None, "")
        if trial.findings.count or np.isnan(values).all():
            fault = next(iter(trial.findings.error().faults), "it is empty")
            draft.suggest("columns", name, header, f"once it can be read: {printable(fault, 200)}")
            continue
        found[name] = column
        stated = column_unit(table, column, kind) or unit_column(table, column)
        if name == "disk_gb" and not stated and not all(map(has_unit, filter(None, table.texts(column)))):
            usual = np.nanmedian(values)
            unit = "B" if usual >= 1e9 else "TB" if usual < 32 else "GB"
            draft.set("units", name, doubted(unit), f"{GUESSED}: the unit of the disks")
    if "cost" in found:
        draft.suggest("pick", "rule", "cheapest", "the plan of least cost within the limits")
    if "disk_gb" in found:
        draft.suggest("limits", "min_years", 5, "until a disk is full; set workload.growth too")
    return found


def add_shared_risks(draft: Draft, table: Table, found: dict[str, int]) -> None:
    """Make up a risk for the site, and for each column that names a company, vendor, firmware or region."""
    taken = {*found.values(), table.find("group")}
    for role, probability in vocabulary.SHARED.items():
        free = [column for column in range(len(table.header)) if column not in taken]
        options = [c for _, c in candidates(table, role, free) if header_score(role, table.header[c]) >= SURE]
        column = found.get("site") if role is vocabulary.SITE else next(iter(options), None)
        if column is None:
            continue
        taken.add(column)
        key = "site" if role is vocabulary.SITE else str(table.header[column])
        draft.set("shared_risks", key, {"*": doubted(probability)}, f"{MADE_UP}: for each {role.name}")
        if role is vocabulary.REGION and len(distinct(table.texts(column))[0]) > 1:
            draft.suggest("rules", "keep_within", [{"each": key}], "records stay in their region")
