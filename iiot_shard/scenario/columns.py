"""What a user's column holds, judged by its header, its unit and its values."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import permutations

import networkx as nx

from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.findings import quote
from iiot_shard.scenario.formats.headers import header_key, header_unit, strange_unit, words
from iiot_shard.scenario.formats.number_columns import BOUND
from iiot_shard.scenario.formats.quantities import (
    BANDWIDTH,
    LATENCY,
    Quantity,
    has_unit,
    is_number,
    parse_number,
)
from iiot_shard.scenario.formats.tables import Table
from iiot_shard.scenario.names import fold
from iiot_shard.scenario.vocabulary import Role

OURS, STRONG, WEAK, TELLING_UNIT = 10.0, 3.0, 1.5, 2.0
"""What a header gains by being our own name, by a word, and by a unit that only this kind has."""
LIKELY, SURE = 1.0, 2.4
_SAMPLE = 200
_SHORTEST_STEM = 6
_MOST_PAIRS = 10
_ADDRESS = re.compile(
    r"\d+(\.\d+){3}(/\d+)?|[0-9a-f]{1,4}(:[0-9a-f]{0,4}){3,7}|[a-z][\w-]*(\.[a-z][\w-]*){2,}"
)


@cache
def _ranks(listed: str) -> dict[str, int]:
    return {"".join(words(word)): rank for rank, word in enumerate(listed.split())}


@lru_cache(maxsize=65536)
def _rank(text: str, listed: str) -> int | None:
    """The place in the list of the first word that the text has: whole, as a plural, or in a compound."""
    own, ranks = words(text), _ranks(listed)
    runs = {"".join(own[start : start + length]) for length in (1, 2, 3) for start in range(len(own))}
    found = [ranks[run] for run in runs | {run[:-1] for run in runs if run[3:].endswith("s")} if run in ranks]
    found += [
        rank
        for stem, rank in ranks.items()
        if (len(stem) >= _SHORTEST_STEM and any(w.startswith(stem) or w.endswith(stem) for w in own))
        or (stem > "\u2e80" and any(stem in word for word in own))  # Chinese and Japanese have no spaces
    ]
    return min(found, default=None)


def mentions(text: str, listed: str) -> bool:
    """Whether a header or a cell has one of these words."""
    return _rank(text, listed) is not None


def is_one_of(text: str, listed: str) -> bool:
    """Whether a header or a cell is one of these words, and nothing else."""
    return "".join(words(text)) in _ranks(listed)


def header_score(role: Role, header: str) -> float:
    """How much a header alone speaks for a role; 0 if not at all."""
    if role.kind and header_key(header) == header_key(role.name):
        return OURS
    if mentions(header, role.against):
        return 0
    strong, weak = _rank(header, role.strong), _rank(header, role.weak)
    score = STRONG - strong / 200 if strong is not None else 0 if weak is None else WEAK - weak / 200
    if role.kind and header_unit(header, role.kind):
        score += TELLING_UNIT if role.kind in (BANDWIDTH, LATENCY) else 1 if score else 0
    if not score:
        return 0
    extra = min(len(words(header)) - 1, 4)
    if (worse := _rank(header, role.worse)) is not None:
        score -= 0.9 - worse / 100
    return score + 0.6 * mentions(header, role.better) - 0.1 * extra


def sample(cells: Sequence[str]) -> list[str]:
    """Some of the filled cells, from all over a column."""
    filled = [cell for cell in cells if cell]
    return filled[:: len(filled) // _SAMPLE + 1]


def _fits(cell: str, kind: Quantity, header: str) -> bool:
    unit = header_unit(header, kind)
    try:
        parse_number(
            BOUND.sub("", cell) if BOUND.match(cell) else cell, kind, ",", unit.factor if unit else None
        )
    except ValueError:
        return False
    return True


def score(role: Role, header: str, cells: Sequence[str]) -> float:
    """How much a column's header, unit and values speak for a role; 0 if they rule it out."""
    found = header_score(role, header)
    if role.kind is None:
        return found and found * sum(map(bool, cells)) / max(len(cells), 1)
    if not found and (role.kind not in (BANDWIDTH, LATENCY) or mentions(header, role.against)):
        return 0
    some = [cell for cell in sample(cells) if cell.lower() not in vocabulary.NOT_MEASURED]
    fitting = [cell for cell in some if _fits(cell, role.kind, header)]
    if found < OURS and (2 * len(fitting) <= len(some) or _has_other_unit(header, role.kind)):
        return 0
    if header_unit(header, role.kind):
        return found if some else 0
    # 8G or 512M may as well be memory, so such cells only confirm a header.
    telling = [cell for cell in fitting if has_unit(cell) and (found or cell[-1] not in "kKMGT")]
    if 2 * len(telling) > len(some):
        return found + TELLING_UNIT
    # With no unit to confirm it, an Uplink port would pass for an uplink.
    unconfirmed = SURE <= found < OURS and not is_one_of(header, role.strong)
    return found - 0.7 * unconfirmed if some else 0


def _has_other_unit(header: str, kind: Quantity) -> bool:
    strange = None if header_unit(header, kind) else strange_unit(header)
    return bool(strange and strange[1])


def candidates(table: Table, role: Role, columns: Iterable[int] | None = None) -> list[tuple[float, int]]:
    """The score and position of each column that may have a role, the best first."""
    scores = [
        (score(role, table.header[column], table.texts(column)), column)
        for column in (table.unused() if columns is None else columns)
        if role.kind in (BANDWIDTH, LATENCY) or header_score(role, table.header[column])
    ]
    if role is vocabulary.DELAY and mentions(table.title, role.strong):
        # Under such a title, any column of numbers may be the one.
        scores = [(own or LIKELY * all(map(is_number, sample(table.texts(c)))), c) for own, c in scores]
    return sorted((entry for entry in scores if entry[0] >= LIKELY), key=lambda entry: -entry[0])


def best(table: Table, role: Role) -> int | None:
    """The unused column that most likely has a role."""
    return next((column for _, column in candidates(table, role)), None)


def find_ends(table: Table, sites: Collection[str] = ()) -> tuple[int, int] | None:
    """The two columns that hold the ends of a link, a measurement or a flow.

    Of several pairs, the one that has most of the inventory's `sites`, then one that joins all its
    names, and then one that holds no machines.
    """
    pairs, known = end_pairs(table), set(map(fold, sites))

    def fit(pair: tuple[int, int]) -> tuple[int, bool, bool]:
        joined = nx.Graph({(cells[pair[0]], cells[pair[1]]) for _, cells in table.rows})
        machines = any(are_hosts(sample(table.texts(column))) for column in pair)
        of_places = all(header_score(vocabulary.SITE, table.header[column]) for column in pair)
        return (
            len(known & names_in(table, pair)),
            nx.number_connected_components(joined) == 1,
            not machines and (of_places or pair == pairs[0]),
        )

    if pairs:
        return max(pairs[:_MOST_PAIRS], key=fit) if pairs[1:] else pairs[0]
    return _ends_by_values(table) if best(table, vocabulary.DELAY) is not None else None


def names_in(table: Table, columns: Iterable[int]) -> set[str]:
    """The folded values of some columns."""
    return {fold(cell) for column in columns for cell in set(table.texts(column)) if cell}


def are_hosts(cells: list[str]) -> bool:
    """Whether most cells are addresses, or names such as srv-1."""
    kinds = " ".join([vocabulary.DEVICE_WORDS, *vocabulary.DEVICES.values(), "probe agent"])
    hosts = [
        cell for cell in cells if _ADDRESS.fullmatch(cell) or (" " not in cell and mentions(cell, kinds))
    ]
    return 2 * len(hosts) > len(cells)


def end_pairs(table: Table) -> list[tuple[int, int]]:
    """Each two columns whose headers name two ends, the likeliest first."""
    own = [words(header) for header in table.header]
    pairs: list[tuple[int, int, int]] = []
    for tier, (starts, ends) in enumerate(vocabulary.END_WORDS):
        rests = [
            {column: rest for column, each in enumerate(own) if (rest := _without(each, listed)) is not None}
            for listed in (starts, ends)
        ]
        for start, rest in rests[0].items():
            rank = _rank(rest, vocabulary.ENDS) if rest else len(_ranks(vocabulary.SITE.strong))
            if rank is None and (
                tier or mentions(rest, "port interface date time lat lon latitude longitude")
            ):
                continue
            pairs += [
                (1000 * (rank is None) + 500 * tier + (rank or 0), start, end)
                for end, other in rests[1].items()
                if other == rest and end != start
            ]
    return [pair[1:] for pair in sorted(pairs)]


def _without(own: tuple[str, ...], listed: str) -> str | None:
    """A header's other words, if it has one of these."""
    place = next((place for place, word in enumerate(own) if word in _ranks(listed)), None)
    return None if place is None else " ".join(own[:place] + own[place + 1 :])


def _ends_by_values(table: Table) -> tuple[int, int] | None:
    """Two columns of names that share some of them, though seldom in one row."""
    texts = {column: table.texts(column)[:5000] for column in table.unused()[:30]}
    names = {
        column: cells for column, cells in texts.items() if all(cells) and not all(map(is_number, cells))
    }
    for start, end in permutations(names, 2):
        alike = sum(a == b for a, b in zip(names[start], names[end], strict=True))
        is_target = is_one_of(table.header[end], vocabulary.TARGET)
        if (is_target and mentions(table.header[start], f"{vocabulary.ENDS} probe agent")) or (
            not set(names[start]).isdisjoint(names[end]) and 2 * alike <= len(names[start])
        ):
            return start, end
    return None


def speaks_of_round_trips(text: str) -> bool:
    """Whether a header, an attribute's name or a title suggests times there and back."""
    return mentions(text, vocabulary.ROUND_TRIP) and not mentions(text, vocabulary.ONE_WAY)


def warn_of_unused(table: Table, advice: Mapping[Role, str]) -> dict[Role, int]:
    """Name the unused column that looks most like each of these roles. `{}` in the advice is its header."""
    named: dict[Role, int] = {}
    for role, text in advice.items():
        scores = [
            (score(role, header, table.texts(column)), header_score(role, header), column)
            for column in table.unused()
            if column not in named.values() and header_score(role, header := table.header[column])
        ]
        # A telling header is worth a word even where its values do not fit, but an empty column is not.
        found = [entry for entry in scores if entry[0] >= LIKELY or entry[1] >= SURE]
        if found := [entry for entry in found if any(table.texts(entry[2]))]:
            named[role] = column = max(found)[2]
            header = quote(table.header[column])
            table.findings.note(
                f"{table.name}: the column {header} is not used. {text.replace('{}', header)}"
            )
    return named
