"""What `measure` and `rehearse` print."""

from dataclasses import asdict

from iiot_shard.cli.options import print_json, warn
from iiot_shard.cli.terminal.tables import print_table
from iiot_shard.results.rehearsal import HEADERS, Rehearsal
from iiot_shard.workflows.measuring import Measurement


def print_measurement(found: Measurement, as_json: bool) -> None:
    """The figures as lines of a scenario.toml."""
    warn(found.warnings)
    if as_json:
        print_json(asdict(found))
        return
    source = (
        f"Measured on Fabric {found.fabric_version}, with transactions of {found.tx_bytes:,.0f} bytes."
        if found.fabric_version
        else f"Estimated without Fabric, from {found.signatures_per_s:,.0f} signature checks a second."
    )
    doubt = "\n# The device was busy, so all of these figures are doubtful." if found.doubtful else ""
    print(
        f"# {source}{doubt}\n"
        "[defaults]  # Or in columns of these names, for the nodes of this kind.\n"
        f"verify_per_s = {found.verify_per_s:.0f}\n"
        f"peer_per_s = {found.peer_per_s:.0f}\n\n"
        "[protocol]  # With several kinds of device, take the largest overhead.\n"
        'engine = "fabric"\n'
        f"round_overhead_ms = {found.round_overhead_ms:.1f}"
    )


def print_rehearsal(rehearsal: Rehearsal, as_json: bool) -> None:
    """The measured figures beside the predicted ones."""
    if as_json:
        print_json(rehearsal.model_dump() | {"remarks": rehearsal.remarks()})
        return
    print(rehearsal.title, end="\n\n")
    print_table([HEADERS, *rehearsal.rows()], "<>>>")
    print("", *rehearsal.remarks(), sep="\n")
