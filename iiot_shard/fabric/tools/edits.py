"""Edits of a channel's configuration, as configtxlator shows it. `aim` is that of the plan's profile."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from itertools import islice
from typing import Any

Config = dict[str, Any]


def consenters(config: Config) -> dict[str, Config]:
    """By address, in the order in which they lead."""
    return {_endpoint(each): each for each in sorted(_mapping(config), key=lambda each: each["id"])}


def leader_of(config: Config, block: bytes) -> str:
    """The address of the consenter that leads in this block's view."""
    # Block.metadata, its signatures, what they sign, SmartBFT's part of that, and its view.
    part = block
    for number in (3, 1, 1, 2):
        part = next((value for field, value in _fields(part) if field == number), b"")
    view = next((value for field, value in _fields(part) if field == 1), 0)
    order = list(consenters(config))
    return order[int(view) % len(order)]


def pool_size(config: Config) -> int:
    """SmartBFT's RequestPoolSize."""
    return int(_section(config)["values"]["ConsensusType"]["value"]["metadata"]["request_pool_size"])


def admit_orderers(config: Config, aim: Config, endpoint: str) -> None:
    """Add the organisation of a coming consenter if it is new, so that this one may copy the ledger."""
    msp_id = consenters(aim)[endpoint]["msp_id"]
    if msp_id not in _organizations(_section(config)):
        _addresses(_copy_organization(_section(config), _section(aim), msp_id))[:] = [endpoint]


def add_consenter(config: Config, aim: Config, endpoint: str) -> None:
    """With the highest ID, since the running ones cannot change theirs."""
    if endpoint not in consenters(config):
        new = consenters(aim)[endpoint] | {"id": max(each["id"] for each in _mapping(config)) + 1}
        _mapping(config).append(new)
        addresses = _addresses(_organizations(_section(config))[new["msp_id"]])
        if endpoint not in map(str.lower, addresses):
            addresses.append(endpoint)
        _require_quorum(config)


def remove_consenter(config: Config, endpoint: str) -> None:
    """Its organisation goes with its last consenter, because Fabric allows none without an endpoint."""
    if (old := consenters(config).get(endpoint)) is None:
        return
    _mapping(config).remove(old)
    groups, owner = _section(config)["groups"], _organizations(_section(config))[old["msp_id"]]
    if others := [_endpoint(each) for each in _mapping(config) if each["msp_id"] == old["msp_id"]]:
        _addresses(owner)[:] = [each for each in _addresses(owner) if each.lower() != endpoint] or others
    else:
        del groups[next(name for name, group in groups.items() if group is owner)]
    _require_quorum(config)


def admit_peers(config: Config, aim: Config) -> None:
    """Add the organisations and anchors of the planned peers, and keep today's."""
    section, planned = _section(config, "Application"), _section(aim, "Application")
    for msp_id, group in _organizations(planned).items():
        own = _organizations(section).get(msp_id) or _copy_organization(section, planned, msp_id)
        anchors = _anchors(own)
        _set_anchors(own, anchors + [each for each in _anchors(group) if each not in anchors])


def settle(config: Config, aim: Config) -> None:
    """Take over the batch and the timers; and where peers are planned, their anchors and the endorsement."""
    values, planned_values = _section(config)["values"], _section(aim)["values"]
    values["BatchSize"]["value"] = planned_values["BatchSize"]["value"]
    values["ConsensusType"]["value"]["metadata"] = planned_values["ConsensusType"]["value"]["metadata"]
    planned = _section(aim, "Application")
    anchors = {msp_id: _anchors(group) for msp_id, group in _organizations(planned).items()}
    if any(anchors.values()):
        section = _section(config, "Application")
        for msp_id, group in _organizations(section).items():
            if msp_id in anchors:
                _set_anchors(group, anchors[msp_id])
        for name in ("Endorsement", "LifecycleEndorsement"):
            policy = planned["policies"][name]
            section["policies"].setdefault(name, policy)["policy"] = policy["policy"]


def touch(config: Config) -> None:
    """A change that makes a block and nothing else: BFT ordering does not use BatchTimeout."""
    value = _section(config)["values"]["BatchTimeout"]["value"]
    value["timeout"] = "2s" if value["timeout"] != "2s" else "3s"


def _require_quorum(config: Config) -> None:
    """Orderers refuse an update unless BlockValidation asks for a quorum of exactly the consenters."""
    mapping = _mapping(config)
    size = len(mapping)
    rules = [{"signed_by": place} for place in range(size)]
    _section(config)["policies"]["BlockValidation"]["policy"] = {
        "type": 1,
        "value": {
            "identities": [
                {
                    "principal": {"id_bytes": each["identity"], "mspid": each["msp_id"]},
                    "principal_classification": "IDENTITY",
                }
                for each in mapping
            ],
            "rule": {"n_out_of": {"n": (size + (size - 1) // 3 + 2) // 2, "rules": rules}},
            "version": 0,
        },
    }


def _section(config: Config, name: str = "Orderer") -> Any:
    return config["channel_group"]["groups"][name]


def _mapping(config: Config) -> Any:
    return _section(config)["values"]["Orderers"]["value"]["consenter_mapping"]


def _endpoint(consenter: Config) -> str:
    return f"{consenter['host']}:{consenter['port']}".lower()


def _organizations(section: Config) -> dict[str, Config]:
    """By MSP ID, which need not be the group's name."""
    return {group["values"]["MSP"]["value"]["config"]["name"]: group for group in section["groups"].values()}


def _copy_organization(section: Config, planned: Config, msp_id: str) -> Config:
    group = _organizations(planned)[msp_id]
    name = next(name for name, each in planned["groups"].items() if each is group)
    section["groups"][name] = deepcopy(group)
    return _organizations(section)[msp_id]


def _addresses(organization: Config) -> Any:
    return organization["values"]["Endpoints"]["value"]["addresses"]


def _anchors(organization: Config) -> list[Config]:
    value = organization["values"].get("AnchorPeers")
    return list(value["value"]["anchor_peers"]) if value else []


def _set_anchors(organization: Config, anchors: list[Config]) -> None:
    if anchors:
        value = organization["values"].setdefault("AnchorPeers", {"mod_policy": "Admins", "version": "0"})
        value["value"] = {"anchor_peers": anchors}
    else:
        organization["values"].pop("AnchorPeers", None)


def _fields(message: bytes) -> Iterator[tuple[int, Any]]:
    """The numbers and byte strings of a protocol buffer, each with its field number."""
    rest = iter(message)

    def number() -> int:
        value = 0
        for place, byte in enumerate(rest):
            value |= (byte & 127) << 7 * place
            if byte < 128:
                break
        return value

    while key := number():
        value = number()
        yield key >> 3, bytes(islice(rest, value)) if key & 7 == 2 else value
