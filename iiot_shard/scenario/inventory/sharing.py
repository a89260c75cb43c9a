"""What nodes have in common: `[groups]`, `[shared_risks]`, and the organisations of `[peers]`."""

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.errors import InputError
from iiot_shard.scenario.findings import counted, did_you_mean, listing, printable, quote
from iiot_shard.scenario.inventory.nodes import Inventory
from iiot_shard.scenario.inventory.rules import Selector
from iiot_shard.scenario.names import Names, distinct, fold
from iiot_shard.scenario.scenario import Peers, SharedRisk
from iiot_shard.scenario.schema import PeerRules, ScenarioFile

OTHERS = "*"
ONE_ORGANISATION = "all"


def resolve_groups(inventory: Inventory, config: ScenarioFile) -> tuple[Names, Ints, Floats]:
    """The groups that hold a node, each node's group or -1, and each group's risk."""
    risks, findings = config.groups, inventory.table.findings
    listed = Names(risks)
    spelled = {
        cell: cell if (index := listed.find(cell)) is None else listed.names[index]
        for cell in dict.fromkeys(inventory.groups)
        if cell
    }
    groups = Names(dict.fromkeys(spelled.values()))
    position = {name: index for index, name in enumerate(groups.names)}
    unrated = [name for name in groups.names if name not in risks]
    if unrated and not any(_is_group(inventory, column) for column in config.shared_risks):
        findings.note(
            f"[groups] gives no risk for {listing(unrated)}, so it is taken as 0.{listed.hint(unrated[0])}"
        )
    if unused := [name for name in risks if name not in position]:
        hint = did_you_mean(unused[0], unrated)
        message = f"[groups]: no node of {inventory.table.name} is in {listing(unused)}.{hint}"
        if not groups.names:
            findings.fault(
                f'{message} Add a group column, or name yours with [columns] group = "your header".'
            )
        elif hint and not inventory.filtered_out:
            findings.fault(f"{message} Correct the name, or remove it.")
        else:
            findings.note(message)
    group_of = np.array(
        [position[spelled[cell]] if cell else -1 for cell in inventory.groups], dtype=np.int64
    )
    return groups, group_of, np.array([risks.get(name, 0) for name in groups.names], dtype=np.float64)


def _is_group(inventory: Inventory, column: str) -> bool:
    return fold(column) == "group" or inventory.locate(column) == inventory.positions.get("group", -1)


def resolve_shared_risks(
    inventory: Inventory, config: ScenarioFile, selector: Selector, kept: Flags
) -> tuple[SharedRisk, ...]:
    """One for each column under `[shared_risks]`."""
    findings = inventory.table.findings
    found = []
    keys: dict[int | str, str] = {}
    for column, given in config.shared_risks.items():
        key = f"shared_risks.{printable(column)}"
        place = f"{selector.file}, {key}"
        with findings.gather():
            cells = selector.column(column, key)
            index = inventory.locate(column)
            if (first := keys.setdefault(fold(column) if index is None else index, key)) != key:
                raise InputError(f"{place}: this is the same column as {first}. Join the two.")
            risks = _by_value(given, cells, inventory, place)
            if _is_group(inventory, column):
                if twice := [group for group in config.groups if fold(group) in risks]:
                    raise InputError(f"{place}: [groups] also gives {listing(twice)} a risk. Keep one.")
                risks |= dict.fromkeys(map(fold, config.groups), 0.0)
            values, value_of = distinct(cells, kept)
            if not values:
                findings.note(f"{key} has no effect, since every cell of that column is empty.")
            probability = [risks.get(fold(value), given.get(OTHERS, 0.0)) for value in values]
            found.append(SharedRisk(column, values, value_of, np.array(probability, dtype=np.float64)))
    return tuple(found)


def _by_value(
    given: dict[str, float], cells: list[str], inventory: Inventory, place: str
) -> dict[str, float]:
    """The probabilities of the values that are named, by their folded text."""
    findings, present = inventory.table.findings, Names(distinct(cells)[0])
    risks: dict[str, float] = {}
    for value, probability in given.items():
        if value == OTHERS:
            continue
        if risks.setdefault(fold(value), probability) != probability:
            findings.fault(f"{place}: {quote(value)} has two probabilities. Keep one.", place)
        if present.find(value) is None:
            hint = present.hint(value) or f" Its values are {listing(present.names) or 'all empty'}."
            message = f"{place}: no node has the value {quote(value)}.{hint}"
            if inventory.filtered_out:
                findings.note(message)
            else:
                findings.fault(f"{message} Correct it, or remove it.", place)
    return risks


def resolve_peers(
    rules: PeerRules, inventory: Inventory, selector: Selector, kept: Flags, clients: Flags
) -> Peers:
    """The nodes that run a peer while they are members, and their organisations."""
    place = f"{selector.file}, peers"
    on = (selector.flags(rules.on, "peers.on") if rules.on is not None else kept)[kept] & ~clients[kept]
    if not on.any():
        raise InputError(f"{place}.on: this selects no node that may vote. Correct it, or remove it for all.")
    named = rules.endorsements > 1 or "organisation" in rules.model_fields_set
    cells = [""] * len(kept)
    if named or inventory.locate(rules.organisation) is not None:
        cells = selector.column(rules.organisation, "peers.organisation")
    values, value_of = distinct(cells if named or any(cells) else [ONE_ORGANISATION] * len(kept), kept)
    if len(nameless := np.flatnonzero(kept)[on & (value_of < 0)]):
        raise InputError(
            f"{place}.organisation: {quote(rules.organisation)} is empty for "
            f"{listing([inventory.ids[row] for row in nameless])}. Every peer needs an organisation: "
            "fill the cells, or leave these nodes out of peers.on."
        )
    if len(owners := np.unique(value_of[on])) < rules.endorsements:
        raise InputError(
            f"{place}.endorsements: {rules.endorsements} organisations must endorse, but the peers belong to "
            f"{counted(len(owners), 'organisation')} ({listing([values[owner] for owner in owners])}). "
            "Lower it, or run peers in more organisations."
        )
    return Peers(on, rules.endorsements, rules.organisation, values, value_of)
