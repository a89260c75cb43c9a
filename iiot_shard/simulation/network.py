"""The queues at nodes and links, and the carrying of messages through them."""

from collections.abc import Callable
from random import Random
from typing import Any

import numpy as np
from simpy import Environment, Event

from iiot_shard.arrays import Floats
from iiot_shard.simulation.options import Conditions
from iiot_shard.simulation.partition import Partition
from iiot_shard.simulation.paths import ARRIVAL, Hop, Paths, Way

RESEND_MS = 200.0  # on top of the round trip
LEAST_LEFT = 1e-3  # of a link or an uplink that a steady stream alone would fill


class Queue:
    """A processor, an uplink or one direction of a link: one job at a time, first come first served."""

    def __init__(self, env: Environment, ms_per_unit: float) -> None:
        self._env = env
        self._ms_per_unit = ms_per_unit
        self._free_at = 0.0

    @property
    def busy(self) -> bool:
        """Whether a job is being served."""
        return self._free_at > self._env.now

    def join(self, units: float) -> float:
        """Add a job, and return the time from now until it is done."""
        now = self._env.now
        self._free_at = max(self._free_at, now) + units * self._ms_per_unit
        return self._free_at - now


class Processor(Queue):
    """A queue that also does work in the gaps between its jobs."""

    _all_done_at = 0.0

    def join(self, units: float) -> float:
        """Add a job, and return the time from now until it is done."""
        self._all_done_at = max(self._all_done_at, self._env.now) + units * self._ms_per_unit
        return super().join(units)

    def defer(self, units: float) -> None:
        """Add work for the gaps. What is left of the last such work must be done first, as a job."""
        self._free_at = max(self._free_at, self._all_done_at)
        self._all_done_at = max(self._all_done_at, self._env.now) + units * self._ms_per_unit

    def clear(self) -> None:
        """Abandon all work."""
        self._all_done_at = self._free_at = self._env.now


class Network:
    """Carries messages. As over TCP, a copy that is lost or cut off arrives late, not never."""

    def __init__(
        self,
        env: Environment,
        conditions: Conditions,
        rng: np.random.Generator,
        paths: Paths,
        link_byte_ms: Floats,
        partition: Partition | None = None,
    ) -> None:
        self.env = env
        self.paths = paths
        self.link_byte_ms = link_byte_ms
        self.messages = 0
        self.cut: Partition | None = None
        """The partition, while it lasts."""
        self._steady = self.calm = not conditions.jitter_ms and not conditions.loss
        """Whether all copies that reach a site are delivered at once."""
        self._links = [Queue(env, byte_ms) for byte_ms in link_byte_ms.tolist()]
        self._conditions = conditions
        self._random = Random(int(rng.integers(2**63)))  # numpy is slow at one draw a call
        if partition:
            self.after(partition.start_ms, self._change, (partition, partition.detour or paths))
            self.after(partition.end_ms, self._change, (None, paths))

    def _change(self, change: Any) -> None:
        self.cut, self.paths = change.value
        self.calm = self._steady and not self.cut

    def carry(self, way: Way, leaves_ms: float, size_bytes: float, arrive: Callable[[int], None]) -> None:
        """Store and forward a message that leaves after a delay. Copies that cross a link are one job."""

        def stop(event: Event) -> None:
            hop: Hop = event.value  # type: ignore[assignment]
            if hop.link == ARRIVAL:
                arrive(hop.site)
                return
            sent_ms = self._links[hop.link].join(hop.copies * size_bytes)
            for later in hop.then.values():
                self.after(sent_ms + later.after_ms, stop, later)

        for first in way.values():
            self.after(leaves_ms + first.after_ms, stop, first)

    def extra_ms(self, source: int, site: int) -> float:
        """Draw what jitter and loss add to one copy between two sites."""
        total = self._conditions.jitter_ms * self._random.expovariate(1)
        while self._random.random() < self._conditions.loss:
            total += RESEND_MS + 2 * float(self.paths.delay_ms[source, site])
        return total

    def held_ms(self, node: int, other: int) -> float:
        """How long a cut still keeps two nodes apart."""
        return self.cut.end_ms - self.env.now if self.cut and self.cut.separates(node, other) else 0.0

    def after(self, delay_ms: float, action: Callable[[Any], None], value: object = None) -> object:
        """Call `action` later with a SimPy event that holds `value`, and return that event."""
        event = self.env.timeout(delay_ms, value)
        event.callbacks.append(action)
        return event


def shared_byte_ms(mbps: Floats, stream_mbps: Floats | float) -> Floats:
    """The time for a byte on a link or an uplink that also carries a steady stream."""
    return np.asarray(8 / (1000 * np.maximum(mbps - stream_mbps, LEAST_LEFT * mbps)))


def mean_transit_ms(latency_ms: float, conditions: Conditions) -> float:
    """What a copy takes on average, without its time in the queues of links."""
    resends = conditions.loss / (1 - conditions.loss)
    return latency_ms + conditions.jitter_ms + resends * (RESEND_MS + 2 * latency_ms)
