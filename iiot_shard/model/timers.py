"""How long members wait for a silent leader. The model, the simulator and the export share these."""

import numpy as np

from iiot_shard.arrays import Floats

WAITS_PER_TIMEOUT = 10
"""A PBFT member gives its leader this many times the block interval and the longest latency."""
TICK_MS = 1000
"""Fabric looks at its heartbeat and view-change timers once a second."""
MARGIN = 2
"""On Fabric, a round may take this many times its predicted time before any timer runs out."""


def heartbeat_ms(round_ms: Floats) -> Floats:
    """How long a Fabric follower lets its leader be silent.

    One tick passes between heartbeats, one is lost because a follower dates a heartbeat by its last
    tick, and one is spare. A heartbeat may also queue behind a block. The value lies halfway between
    two ticks, so that their jitter does not decide which of them ends the wait.
    """
    return (2.5 + np.ceil(MARGIN * round_ms / TICK_MS)) * TICK_MS
