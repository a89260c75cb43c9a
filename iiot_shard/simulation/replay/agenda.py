"""Compiled: the events to come, as a heap in one array. Numba's `heapq` takes several times as long.

The `serial` of the array's last record counts them.
"""

from math import inf

from iiot_shard.compiled import Record, Records, inner, part

BRANCHES = 4


@part
def _before(one: Record, other: Record) -> bool:
    return bool((one.ms < other.ms) | ((one.ms == other.ms) & (one.serial < other.serial)))


@inner
def add(
    agenda: Records, run: Record, ms: float, kind: int, hop: int, who: int, what: int, size: float
) -> None:
    """Events of one moment keep the order in which they were added. A full agenda ends the run."""
    run.events += 1
    place = agenda[-1].serial
    if place + BRANCHES >= len(agenda):
        run.crowded = 1
        return
    agenda[-1].serial += 1
    while place and agenda[(place - 1) // BRANCHES].ms > ms:
        agenda[place] = agenda[(place - 1) // BRANCHES]
        place = (place - 1) // BRANCHES
    event = agenda[place]
    event.ms, event.serial, event.size_bytes = ms, run.events, size
    event.kind, event.hop, event.who, event.what = kind, hop, who, what


@part
def first_ms(agenda: Records) -> float:
    """When the earliest event is; infinite if there is none."""
    return float(agenda[0].ms) if agenda[-1].serial else inf


@part
def drop_first(agenda: Records) -> None:
    """Take the earliest event off."""
    agenda[-1].serial = count = agenda[-1].serial - 1
    last, place = agenda[count], 0
    while BRANCHES * place + 1 < count:
        first = child = BRANCHES * place + 1
        for other in range(first + 1, first + BRANCHES):
            child = other if (other < count) & _before(agenda[other], agenda[child]) else child
        if _before(last, agenda[child]):
            break
        agenda[place], place = agenda[child], child
    agenda[place] = last
