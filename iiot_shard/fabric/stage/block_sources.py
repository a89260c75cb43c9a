"""The orderer that each peer takes its blocks from. A peer draws it at random, and no setting can pin it."""

import asyncio
import re

from iiot_shard.fabric.stage.cluster import Cluster
from iiot_shard.fabric.stage.relay import Relay

RECONNECT_S = 1.0
_SOURCE = re.compile(rb"BlockReceiver starting.*orderer-address=[0-9.]+:([0-9]+)")


def block_sources(cluster: Cluster) -> dict[int, int]:
    """For each peer's place, that of its orderer, as the peer has last logged it."""
    place_of = {consenter.port: place for place, consenter in cluster.fleet.consenters.items()}
    logged = {peer.place: _SOURCE.findall(peer.log.read_bytes()) for peer in cluster.peers}
    return {place: place_of[int(ports[-1])] for place, ports in logged.items() if ports}


async def draw_sources(cluster: Cluster, relay: Relay) -> None:
    """Have as many peers read from the leader as do on average, so that a rehearsal does not measure luck.

    A peer whose orderer hangs up goes on to the next. One on the leader's own node costs it no uplink.
    """
    remote, size = [peer for peer in cluster.peers if peer.place], len(cluster.orderers)
    wanted = int(len(remote) / size + 0.5)
    for _ in range(3 * size):
        sources = block_sources(cluster)
        ranked = sorted(
            (peer for peer in remote if peer.place in sources), key=lambda p: sources[p.place] > 0
        )
        wrong = [peer for rank, peer in enumerate(ranked) if (sources[peer.place] == 0) != (rank < wanted)]
        if not wrong:
            return
        for peer in wrong:
            relay.hang_up(peer, cluster.orderers[sources[peer.place]])
        await asyncio.sleep(RECONNECT_S)
