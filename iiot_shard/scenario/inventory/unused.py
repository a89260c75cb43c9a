"""States and columns of the nodes table that nothing reads, and that look as if they matter."""

from collections import Counter
from itertools import compress

from iiot_shard.arrays import Flags
from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.columns import candidates, header_score, is_one_of, mentions, warn_of_unused
from iiot_shard.scenario.filters import sort_states
from iiot_shard.scenario.findings import counted, did_you_mean, listing, printable, quote
from iiot_shard.scenario.formats.quantities import is_number
from iiot_shard.scenario.formats.toml_out import toml_value
from iiot_shard.scenario.inventory.nodes import NUMBERS, OPTIONAL_ROLES, ROLES, Inventory
from iiot_shard.scenario.node_numbers import needed_numbers
from iiot_shard.scenario.schema import ScenarioFile

_MOST_NAMED = 30
_MOST_CODES = 8


def warn_of_states(inventory: Inventory, config: ScenarioFile, kept: Flags) -> None:
    """Name every state in which a node takes part, unless it is known to work or the filter asks for it."""
    table = inventory.table
    asked = {inventory.locate(name) for name in config.filter.keep}
    for rank, (_, column) in enumerate(candidates(table, vocabulary.STATUS, range(len(table.header)))):
        header, cells = table.header[column], list(compress(table.texts(column), kept))
        # Active power and an uplink called Up are numbers, and no codes.
        measures = sum(map(is_number, set(cells[:1000]))) > _MOST_CODES
        if column in asked or column in inventory.positions.values() or measures:
            continue
        out, unknown = sort_states(header, cells)
        counts, filtered = Counter(cells), "filter" in table.uses.get(column, ("",))[0]
        # One value decides nothing, and a second column called State is as often a state of the union.
        if not filtered and (len(counts) == 1 or (rank and is_one_of(header, "state estado"))):
            unknown = []
        elif "" in counts and not mentions(header, vocabulary.NOT_WORKING):
            unknown.append("")
        if out:
            drop = toml_value({printable(header): [printable(state) for state in out]})
            advice = f" To leave them out, write [filter] drop = {drop}" * (len(counts) > len(out))
            cause = "" if column in table.uses else f"the column {quote(header)} is not used, so "
            table.findings.note(f"{table.name}: {cause}nodes that are {listing(out, 12)} take part.{advice}")
        if unknown:
            named = [f"{quote(state)} ({counted(counts[state], 'node')})" for state in unknown[:_MOST_NAMED]]
            more = f" and {len(unknown) - _MOST_NAMED} more" * (len(unknown) > _MOST_NAMED)
            table.findings.note(
                f"{table.name}: it is not known what {', '.join(named)}{more} under {quote(header)} "
                "says about a device, so these all take part. List the states that work under [filter] keep."
            )


def warn_of_unused_columns(inventory: Inventory, config: ScenarioFile) -> None:
    """One warning for each. A column that the scenario turns off with "" is not named."""
    table = inventory.table
    absent = [name for name in ROLES if name not in inventory.positions and getattr(config.columns, name)]
    advice = {}
    scored = any(header_score(vocabulary.SCORE, table.header[column]) for column in table.uses)
    if "risk" in absent and not scored:
        advice[vocabulary.SCORE] = (
            "A score is no probability. Give each score its risk in the scenario, as in [values.{}] "
            'high = { risk = "3%" }, or for a range of scores "7..10" = { risk = "3%" }.'
        )
    for name in absent:
        advice[ROLES[name]] = f"If it holds {name}, write [columns] {name} = {{}}."
    if "risk" in absent:
        advice[vocabulary.RISK] += (
            " If it is a score, which is no probability, give each its risk under [values.{}]."
        )
    advice[vocabulary.VOTING_POWER] = (
        "Plans give every member one vote, so they do not hold for weighted voting."
    )
    for name, why in needed_numbers(config.limits, config.pick.rule, config.peers is not None).items():
        if name not in inventory.given and getattr(config.columns, name):
            advice[OPTIONAL_ROLES[name]] = (
                f"{why} needs it if it holds {name}: write [columns] {name} = {{}}."
            )
    named = warn_of_unused(table, advice)
    unused = [table.header[column] for column in table.unused() if column not in named.values()]
    for name in (name for name in absent if name in NUMBERS and ROLES[name] not in named):
        close = [header for header in unused if not mentions(header, ROLES[name].against)]
        if hint := did_you_mean(name, close):
            table.findings.note(
                f"{table.name} has no column {quote(name)}, so defaults.{name} is used.{hint} "
                "If so, name it under [columns]."
            )
