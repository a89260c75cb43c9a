"""What a member's uplink carries. Python and compiled code both call these, also on arrays."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from iiot_shard.compiled import Record
from iiot_shard.model.quorums import tolerated


def copies(fixed: Record, size: Any) -> Any:
    """Of a broadcast in a shard of this size."""
    return size - 1 - (1 - fixed["copies_to_silent"]) * np.minimum(fixed["silent"], tolerated(size))


def sending_ms(fixed: Record, size: Any, byte_ms: Any, leads: Any, own: Any) -> Any:
    """A member's uplink time for each transaction that its shard commits.

    `leads` is 1.0 for the leader and 0.0 for the others. `own` is the share that the member itself submits.
    """
    sent = fixed["readers"] + copies(fixed, size) * leads + (size - 1) * fixed["submit_to_all"] * own
    return sent * fixed["tx_bytes"] * byte_ms


register_jitable(copies)
register_jitable(sending_ms)
