"""The flows table, with its ends matched to nodes and sites."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from iiot_shard.errors import InputError
from iiot_shard.scenario.findings import Findings, counted, quote
from iiot_shard.scenario.formats.frames import Source
from iiot_shard.scenario.formats.headers import stated_unit
from iiot_shard.scenario.formats.number_columns import read_quantities
from iiot_shard.scenario.formats.quantities import TRAFFIC
from iiot_shard.scenario.formats.tables import read_table
from iiot_shard.scenario.inventory.nodes import Inventory
from iiot_shard.scenario.names import Names
from iiot_shard.scenario.schema import ScenarioFile

End = int | str
"""A node by its row in the inventory, or a site by its name."""


@dataclass(frozen=True, slots=True)
class Flow:
    """One row of the table."""

    source: End
    target: End
    tx_per_s: float


class _Ends:
    """What a cell of the table can mean. `node:` or `site:` before a name settles it."""

    def __init__(self, inventory: Inventory, sites: Collection[str]) -> None:
        self._inventory = inventory
        self._nodes = Names((*inventory.ids, *inventory.filtered_out))
        self._sites = Names(dict.fromkeys((*inventory.sites, *sites)))
        self._both = Names((*self._nodes.names, *self._sites.names))
        self._nodes_at = Counter(inventory.sites)

    def resolve(self, text: str) -> End | None:
        """The end, or None for a node that the filter drops. A ValueError gives the remedy."""
        if not text:
            raise ValueError("the cell is empty. Name a node or a site, or remove the row.")
        node, site = self._nodes.exact(text), self._sites.exact(text)
        if node is None and site is None:
            node, site = self._nodes.find(text), self._sites.find(text)
        if node is None and site is None:
            kind, _, name = text.partition(":")
            node = self._nodes.find(name.strip()) if kind.lower() == "node" else None
            site = self._sites.find(name.strip()) if kind.lower() == "site" else None
        kept = node is not None and node < len(self._inventory.ids)
        if site is None:
            if node is None:
                raise ValueError(f"{quote(text)} is neither a node nor a site.{self._both.hint(text)}")
            return node if kept else None
        name = self._sites.names[site]
        if node is not None:
            if kept and self._inventory.sites[node] == name and self._nodes_at[name] == 1:
                return node
            raise ValueError(
                f"{quote(text)} is both a node and a site. "
                f"Write {quote('node:' + text)} or {quote('site:' + text)}."
            )
        if not self._nodes_at[name]:
            raise ValueError(f"site {quote(text)} holds no node. Put a node there, or remove the row.")
        return name


def read_flows(
    path: Source,
    config: ScenarioFile,
    inventory: Inventory | None,
    sites: Collection[str],
    findings: Findings,
) -> list[Flow]:
    """Read the flows table. Without an inventory, only its columns and rates are checked."""
    headers = config.columns.flows.model_dump()
    known = [*sites, *(inventory.ids if inventory else ())]
    table = read_table(
        path, headers.values(), findings, config.files, sheet=config.files.sheets.flows, known=known
    )
    source, target, rate = table.require_all(headers, "columns.flows")
    table.use(source, "source")
    table.use(target, "target")
    unit = stated_unit(config.units.flows, TRAFFIC)
    rates = read_quantities(
        table, rate, TRAFFIC, "Write a rate, or remove the row.", "tx_per_s", unit, "units.flows"
    )
    findings.readings += table.readings()
    if inventory is None:
        raise InputError(())

    if not table.rows:
        findings.note(f"{table.name} has no rows, so there are no flows.")
    ends = _Ends(inventory, sites)
    meanings: dict[str, End | None] = {}
    faults: dict[str, str] = {}
    for text in dict.fromkeys((*table.texts(source), *table.texts(target))):
        try:
            meanings[text] = ends.resolve(text)
        except ValueError as error:
            faults[text] = str(error)
    flows, dropped = [], []
    for row, ((_, cells), tx_per_s) in enumerate(zip(table.rows, rates.tolist(), strict=True)):
        for column in (source, target):
            if cells[column] in faults:
                table.fault(row, column, faults[cells[column]])
        start, end = meanings.get(cells[source], ""), meanings.get(cells[target], "")
        if start is None or end is None:
            dropped.append(tx_per_s)
        else:
            flows.append(Flow(start, end, tx_per_s))
    if dropped:
        findings.note(
            f"{table.name}: passed over {counted(len(dropped), 'flow')} ({sum(dropped):g} tx/s) of nodes "
            "that "
            "[filter] drops. To keep such traffic, use rules.leave_out."
        )
    return flows
