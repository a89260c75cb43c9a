"""The files from which a plan's channels are started: for the export, and for a rehearsal alike."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from iiot_shard.fabric.channels import Channel
from iiot_shard.fabric.commands import Commands
from iiot_shard.fabric.configtx import configtx
from iiot_shard.fabric.fleet import Fleet, Server
from iiot_shard.fabric.organizations import Profile
from iiot_shard.fabric.settings import Settings, admin_settings, orderer_settings, peer_settings
from iiot_shard.fabric.yaml_out import yaml_text
from iiot_shard.results.folder import write_files

BUILDER = tuple(f"builder/bin/{name}" for name in ("detect", "build", "release"))


def bundle(shards: Sequence[Channel], fleet: Fleet, base: Profile) -> dict[str, bytes]:
    """Each file by its path from the folder of configtx.yaml."""
    commands = Commands(fleet)
    texts = {"configtx.yaml": configtx(shards, fleet, base)}
    for channel in shards:
        texts[f"{channel.name}/start.sh"] = commands.start(channel)
        if channel.peers:
            texts[f"{channel.name}/chaincode.sh"] = commands.chaincode(channel)
        for node in channel.members:
            orderer = fleet.consenters[node]
            texts[f"nodes/{orderer.name}/orderer.yaml"] = _in_place(
                "orderer", orderer_settings(channel, orderer)
            )
        for planned in channel.peers:
            peer = fleet.peers[planned.node]
            settings = peer_settings(channel, planned, peer)
            texts[f"nodes/{peer.name}/core.yaml"] = _in_place("peer node start", settings)
    # An administrator calls on peers of its own organisation, so a peer's authority comes last and counts.
    servers: list[Server] = [*fleet.consenters.values(), *fleet.peers.values()]
    authorities = {server.msp_id: server.tls_ca_cert for server in servers}
    for msp_id, folder in fleet.admin_dirs.items():
        settings = admin_settings(msp_id, folder, authorities.get(msp_id, f"{folder}/tls/ca.crt"))
        texts[f"admins/{commands.admins[msp_id]}/core.yaml"] = yaml_text(settings)
    carried = tools("common.sh", *(BUILDER if fleet.peers else ()))
    return {name: text.encode() for name, text in texts.items()} | carried


def tools(*names: str) -> dict[str, bytes]:
    """These files of `tools`, by their path in the export."""
    return {f"tools/{name}": files("iiot_shard.fabric.tools").joinpath(name).read_bytes() for name in names}


def write_bundle(folder: Path, contents: dict[str, bytes]) -> None:
    """Write the files, and let those that are scripts be run."""
    write_files(folder, contents)
    for name, content in contents.items():
        if content.startswith(b"#!"):
            mode = (folder / name).stat().st_mode
            (folder / name).chmod(mode | (mode & 0o444) >> 2)


def _in_place(command: str, settings: Settings) -> str:
    return f"# Written by iiot-shard. In this folder, run: FABRIC_CFG_PATH=. {command}\n{yaml_text(settings)}"
