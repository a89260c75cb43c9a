"""This device's costs as an orderer and a peer, estimated from its signature rate and its disk."""

import os
import time
from collections.abc import Callable
from statistics import median
from tempfile import TemporaryFile

import psutil
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from iiot_shard.fabric.channels import SIGNATURES_PER_TX

ROUND_IN_TXS = 30
"""A round's fixed work takes an orderer as long as about this many transactions."""
SIGNATURES_PER_PEER_TX = 70
"""A peer spends on a transaction the time of about this many raw signature checks."""
LOG_WRITES = 3
"""The writes to disk that a round waits for in turn: the leader's, then two of a follower."""


def signatures_per_s() -> tuple[float, float]:
    """One core's ECDSA P-256 checks a second, and the share of the processor that others took."""
    key, algorithm, message = ec.generate_private_key(ec.SECP256R1()), ec.ECDSA(hashes.SHA256()), bytes(1000)
    public, signature = key.public_key(), key.sign(message, algorithm)
    psutil.cpu_percent()
    start, own_s = time.perf_counter(), time.process_time()
    per_s = 1 / _median_s(lambda: public.verify(signature, message, algorithm), 5000)
    own_cores = (time.process_time() - own_s) / (time.perf_counter() - start)
    return per_s, max(0.0, psutil.cpu_percent() / 100 - own_cores / (os.cpu_count() or 1))


def estimate(raw_per_s: float) -> tuple[float, float, float]:
    """verify_per_s, round_overhead_ms and peer_per_s, for a device with this signature rate."""
    verify_per_s = raw_per_s / SIGNATURES_PER_TX
    with TemporaryFile(buffering=0) as file:

        def write() -> None:
            file.write(bytes(1000))
            os.fsync(file.fileno())

        write_s = _median_s(write, 20)
    return (
        verify_per_s,
        1e3 * (ROUND_IN_TXS / verify_per_s + LOG_WRITES * write_s),
        raw_per_s / SIGNATURES_PER_PEER_TX,
    )


def _median_s(work: Callable[[], object], times: int) -> float:
    taken = []
    for _ in range(times):
        start = time.perf_counter()
        work()
        taken.append(time.perf_counter() - start)
    return median(taken)
