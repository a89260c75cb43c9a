"""How many members a shard tolerates and needs. Python and compiled code both call these, also on arrays."""

from typing import TypeVar

from iiot_shard.arrays import Ints

Size = TypeVar("Size", int, Ints)


def tolerated(size: Size) -> Size:
    """The malicious members, f, that a shard of this size survives."""
    return (size - 1) // 3


def quorum(size: Size) -> Size:
    """The votes that a shard of this size needs. 2f+1 would be unsafe unless the size is 3f+1."""
    return (size + tolerated(size)) // 2 + 1
