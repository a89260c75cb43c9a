"""The walk along a route. Python and compiled code both call it.

A link here is one direction of a link that has a capacity. `route[a, b]` is the last one on the way from
site a to site b, and `route[a, sites + link]` the one before that link; -1 is none.
"""

from numba.extending import register_jitable

from iiot_shard.arrays import Ints
from iiot_shard.compiled import Records
from iiot_shard.model.tables import Route


def along(route: Route, links: Records, a: int, b: int) -> Ints:
    """The links from site a to site b, the last first. The next call with these `links` overwrites them."""
    met, count, link = links["met"], 0, route[a, b] if len(links) else -1
    while link >= 0:
        met[count] = link
        count, link = count + 1, route[a, len(route) + link]
    return met[:count]


register_jitable(forceinline=True)(along)
