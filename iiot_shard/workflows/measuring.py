"""This device's figures for a scenario with the engine "fabric"."""

from dataclasses import dataclass
from pathlib import Path

from iiot_shard.fabric import stage
from iiot_shard.fabric.channels import EMPTY_ENVELOPE_BYTES
from iiot_shard.fabric.programs import EXTRA, MissingProgramsError, Programs, find_programs, require_extra
from iiot_shard.scenario.settings import Protocol
from iiot_shard.simulation.options import require_number, require_whole

DISTURBED = 0.15
"""The share of the processor that other programs may take without a warning."""


@dataclass(frozen=True)
class Measurement:
    """What an orderer and a peer cost on one device."""

    verify_per_s: float
    round_overhead_ms: float
    tx_bytes: float
    signatures_per_s: float
    """The raw rate of one core."""
    fabric_version: str | None
    """None where there was no Fabric, and the figures are estimated from `signatures_per_s`."""
    warnings: tuple[str, ...] = ()
    peer_per_s: float | None = None
    doubtful: bool = False
    """Whether other programs kept the device busy meanwhile."""


def measure(
    *,
    fabric_bin: str | Path | None = None,
    tx_bytes: float | None = None,
    seconds: float = 8,
    port: int | None = None,
) -> Measurement:
    """Time real orderers and a peer on this device, in three runs of `seconds`. Without Fabric, estimate.

    `tx_bytes` is the size of the transactions, by default the engine's. `port` is the first of those to use.
    """
    tx_bytes = Protocol(engine="fabric").tx_bytes if tx_bytes is None else tx_bytes
    require_number("tx_bytes", tx_bytes, EMPTY_ENVELOPE_BYTES, 100_000)
    require_number("seconds", seconds, 1, 600)
    if port is not None:
        require_whole("port", port, 1)
    require_extra("cryptography", "psutil")
    raw_per_s, others = stage.estimate.signatures_per_s()
    verify_per_s, overhead_ms, peer_per_s = stage.estimate.estimate(raw_per_s)
    programs, notes = _programs(fabric_bin)
    if programs:
        require_extra(*EXTRA)
        costs = stage.measure_costs(programs, tx_bytes, seconds, port)
        verify_per_s, overhead_ms, others = costs.verify_per_s, costs.round_overhead_ms, costs.others_share
        peer_per_s = costs.peer_per_s or peer_per_s
    if doubtful := others > DISTURBED:
        notes.append(
            f"Other programs took {others:.0%} of the processor, so all of these figures are doubtful. "
            "Measure again when the device is idle, unless it is as busy in service."
        )
    version = programs.version if programs else None
    return Measurement(
        verify_per_s, overhead_ms, tx_bytes, raw_per_s, version, tuple(notes), peer_per_s, doubtful
    )


def _programs(folder: str | Path | None) -> tuple[Programs | None, list[str]]:
    """As many of Fabric's programs as there are, and a note on what is estimated for want of the others."""
    try:
        programs = find_programs(folder)
    except MissingProgramsError as error:
        if folder is not None:
            raise
        return None, [f"These are estimates from the signature rate, and may be off by half. {error}"]
    try:
        return find_programs(folder, peers=True), []
    except MissingProgramsError as error:
        return programs, [
            f"peer_per_s is an estimate from the signature rate, and may be off by half. {error}"
        ]
