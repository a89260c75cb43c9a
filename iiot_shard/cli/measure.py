"""`iiot-shard measure`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import iiot_shard as api
from iiot_shard.cli import options, terminal

FabricBin = Annotated[
    Path | None,
    Option(metavar="DIR", help="The folder of Fabric's programs. By default the PATH."),
]
Seconds = Annotated[float | None, Option(metavar="S", help="The length of each measurement.")]
Port = Annotated[
    int | None,
    Option(metavar="N", help="Use loopback ports from this one upwards. By default any free ones."),
]


def measure(
    fabric_bin: FabricBin = None,
    tx_bytes: Annotated[
        float | None, Option(metavar="N", help="The size of your transactions. By default the engine's.")
    ] = None,
    seconds: Seconds = None,
    port: Port = None,
    as_json: options.AsJson = False,
) -> None:
    """Find this device's verify_per_s, peer_per_s and round_overhead_ms on Fabric."""
    flags = options.given(fabric_bin=fabric_bin, tx_bytes=tx_bytes, seconds=seconds, port=port)
    terminal.print_measurement(api.measure(**flags), as_json)
