"""How busy this machine is while a shard runs on it."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import psutil

from iiot_shard.arrays import Floats
from iiot_shard.fabric.stage.cluster import Cluster


@dataclass(frozen=True)
class Effort:
    """Over a stretch of time."""

    machine_share: float
    others_share: float
    """The part of that which other programs took."""
    own_cores: float
    """This process, which relays, submits and runs the chaincode, and can use one core."""
    orderer_s: Floats
    """Each orderer's processor time."""
    orderer_cores: float
    """The busiest orderer's."""
    peer_cores: float = 0
    """The busiest peer's."""


def count_effort(cluster: Cluster) -> Callable[[], Effort]:
    """Starts counting; the function that it returns says how much was spent since."""
    processes = [*(psutil.Process(service.pid) for service in cluster.services), psutil.Process()]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    orderers = len(cluster.orderers)

    def used_s() -> Floats:
        for service in cluster.services:
            service.check()
        return np.array([sum(process.cpu_times()[:2]) for process in processes])

    def since() -> Effort:
        spent_s, elapsed_s = used_s() - before_s, time.monotonic() - start
        # Other programs count too. Ours alone count where they are confined to some of the cores.
        machine, our_cores = psutil.cpu_percent() / 100, float(spent_s.sum() / elapsed_s)
        *each, own = (spent_s / elapsed_s).tolist()
        others = max(0.0, machine - our_cores / (os.cpu_count() or 1))
        share = min(1.0, max(machine, our_cores / cores))
        return Effort(
            share, others, own, spent_s[:orderers], max(each[:orderers]), max(each[orderers:], default=0)
        )

    start, before_s = time.monotonic(), used_s()
    psutil.cpu_percent()
    return since
