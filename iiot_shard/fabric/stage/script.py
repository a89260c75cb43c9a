"""The course of a rehearsal: an offered load, then full blocks, then the leader's end or a cut."""

from dataclasses import dataclass, field

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.fabric.alone import Alone
from iiot_shard.fabric.channels import Channel
from iiot_shard.fabric.programs import Programs
from iiot_shard.fabric.stage.block_sources import block_sources
from iiot_shard.fabric.stage.effort import Effort
from iiot_shard.fabric.stage.performance import Performance, perform
from iiot_shard.fabric.stage.relay import Network
from iiot_shard.scenario.scenario import Scenario


@dataclass(frozen=True)
class Script:
    """What to do."""

    offered_tx_per_s: float
    load_seconds: float
    seconds: float
    stop_leader: bool
    seed: int
    first_port: int | None
    cut_off: Flags | None = None
    """The senders to part from the rest at the end."""


@dataclass(frozen=True)
class Observed:
    """What happened."""

    latencies_ms: Floats
    tx_per_s: float
    verify_per_s: float
    """Transactions for each second of an orderer's processor time, the fixed costs of rounds included."""
    efforts: tuple[Effort, ...]
    view_changes: int
    """Before the leader was stopped. After one, it is not stopped."""
    failover_ms: float | None
    views: list[int]
    refused: int = 0
    """Of the offered load."""
    tx_bytes: float = 0
    peer_per_s: float | None = None
    block_sources: dict[int, int] = field(default_factory=dict)
    """For each peer's place, that of the orderer which it took blocks from."""
    sides: list[tuple[int, int]] | None = None
    """During the cut, the transactions submitted and final: of the rest, and of the senders cut off."""


def network_of(alone: Scenario, members: int, gateway: Ints) -> Network:
    """The network of a scenario whose first nodes are a shard's members."""
    latency_ms = alone.site_latency_ms[np.ix_(alone.site_of, alone.site_of)] + alone.local_latency_ms
    np.fill_diagonal(latency_ms, 0)
    to_all = alone.protocol.submit_to == "all"
    return Network(alone.uplink_mbps[:members], latency_ms, alone.tx_per_s, to_all, gateway)


def play(programs: Programs, channel: Channel, alone: Alone, script: Script) -> Observed:
    """Run the channel on real Fabric, behind the network of its shard `alone`."""

    async def scenes(shard: Performance) -> Observed:
        load = await shard.latencies(script.offered_tx_per_s, script.load_seconds)
        full = await shard.throughput(script.seconds)
        changes, sources = shard.views[-1], block_sources(shard.cluster)
        failover_ms = await shard.failover_ms() if script.stop_leader and not changes else None
        sides = None if script.cut_off is None else await shard.cut(script.cut_off, script.seconds)
        return Observed(
            latencies_ms=load.times_ms,
            tx_per_s=full.tx_per_s,
            verify_per_s=full.txs / max(0.01, float(full.effort.orderer_s.mean())),
            efforts=(load.effort, full.effort),
            view_changes=changes,
            failover_ms=failover_ms,
            views=shard.views,
            refused=load.refused,
            tx_bytes=shard.client.tx_bytes,
            peer_per_s=full.tx_per_s / full.effort.peer_cores if full.effort.peer_cores else None,
            block_sources=sources,
            sides=sides,
        )

    network = network_of(alone.scenario, len(channel.members), alone.gateway)
    return perform(programs, channel, network, scenes, script.seed, script.first_port)
