"""A profile's organisations, policies and application: from the user's own configtx.yaml, or standard."""

import copy
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from iiot_shard.errors import InputError
from iiot_shard.fabric.fleet import Consenter, Server
from iiot_shard.scenario.findings import listing, quote
from iiot_shard.scenario.formats.text import read_bytes

Profile = dict[str, Any]
MAX_BASE_BYTES = 1 << 20
POLICY_NAME = re.compile(r"[A-Za-z0-9.-]+")
"""The MSP IDs that Fabric's policy language can name."""
_GROUP_RULES = {"Readers": "ANY Readers", "Writers": "ANY Writers", "Admins": "MAJORITY Admins"}
_ORDERER_RULES = _GROUP_RULES | {"BlockValidation": "ANY Writers"}
_APPLICATION_RULES = _GROUP_RULES | dict.fromkeys(
    ("LifecycleEndorsement", "Endorsement"), "MAJORITY Endorsement"
)
_ROLES = {"Readers": "member", "Writers": "member", "Admins": "admin", "Endorsement": "member"}


def read_base(path: Path, name: str | None) -> Profile:
    """A profile of the user's own configtx.yaml: the named one, or the only one."""
    try:
        profiles = yaml.safe_load(read_bytes(path, MAX_BASE_BYTES))["Profiles"]
        by_name: dict[str, Profile] = {str(key): value for key, value in profiles.items()}
        if (name is None and len(by_name) != 1) or (name is not None and name not in by_name):
            raise InputError(
                f"{path} has the profiles {listing(list(by_name))}. Name one of them with --profile."
            )
        profile = by_name[next(iter(by_name)) if name is None else name]
        if _well_formed(profile):
            return profile
    except InputError:
        raise
    except yaml.reader.ReaderError as error:
        raise InputError(
            f"{path} is no plain UTF-8 text, at byte {error.position}. Save it as UTF-8."
        ) from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    except (KeyError, TypeError, AttributeError):
        pass
    raise InputError(
        f"{path} has no profile with Orderer.Organizations, each with an ID. Give a configtx.yaml."
    )


def standard_base(msp_dirs: Mapping[str, str]) -> Profile:
    """A base in which each of these organisations, given by ID, may order, read and write."""
    organizations = [
        {"Name": msp_id, "ID": msp_id, "MSPDir": folder} | _own_policies(msp_id)
        for msp_id, folder in msp_dirs.items()
    ]
    return {"Orderer": {"Organizations": organizations}}


def channel_of(base: Profile, members: Sequence[Consenter]) -> Profile:
    """The base as an application channel of these orderers, with all that they need in order to join it."""
    profile = copy.deepcopy(base)
    # Orderers take a block with consortiums for a system channel, which Fabric 3 no longer has.
    consortiums = profile.pop("Consortiums", None) or {}
    orderer = profile["Orderer"]
    for key in ("Addresses", "EtcdRaft"):
        orderer.pop(key, None)
    if not profile.get("Application"):
        users = _organizations_of(consortiums) or orderer["Organizations"]
        profile["Application"] = {
            "Organizations": list({organization["ID"]: organization for organization in users}.values()),
            "Capabilities": {"V2_5": True},
        }
    orderer["Organizations"] = _with_endpoints(orderer["Organizations"], members)
    for organization in (*orderer["Organizations"], *(profile["Application"].get("Organizations") or ())):
        if not organization.get("Policies"):
            organization.update(_own_policies(organization["ID"]))
    for group, capability in ((profile, "V3_0"), (orderer, "V2_0")):
        group["Capabilities"] = (group.get("Capabilities") or {}) | {capability: True}
    for group, rules in (
        (profile, _GROUP_RULES),
        (orderer, _ORDERER_RULES),
        (profile["Application"], _APPLICATION_RULES),
    ):
        standard = {name: {"Type": "ImplicitMeta", "Rule": rule} for name, rule in rules.items()}
        group["Policies"] = group.get("Policies") or standard
    return profile


def add_peers(profile: Profile, peers: Sequence[Server], endorsements: int) -> None:
    """Make each peer an anchor, and let any `endorsements` of their organisations endorse.

    A chaincode is approved by a majority of those organisations, since others have no peer to approve with.
    """
    application = profile["Application"]
    listed = {each["ID"]: each for each in application.get("Organizations") or ()}
    known = {each["ID"]: each for each in profile["Orderer"]["Organizations"]} | listed
    owners = list(dict.fromkeys(peer.msp_id for peer in peers))
    for msp_id in owners:
        if msp_id not in known:
            raise InputError(
                f"The base profile has no organisation with the ID {quote(msp_id)}, which runs a peer. "
                "Add it to the profile's Application.Organizations."
            )
        if not POLICY_NAME.fullmatch(msp_id):
            raise InputError(
                f"Fabric's endorsement policy cannot name the MSP ID {quote(msp_id)}, which runs a peer. "
                "Use only letters, digits, dots and dashes."
            )
        listed.setdefault(msp_id, known[msp_id])
    application["Organizations"] = [
        {key: value for key, value in each.items() if key not in ("AnchorPeers", "OrdererEndpoints")}
        | ({"AnchorPeers": _anchors(peers, msp_id)} if msp_id in owners else {})
        for msp_id, each in listed.items()
    ]
    endorsers = ", ".join(endorser(known[msp_id]) for msp_id in owners)
    application["Policies"] = application["Policies"] | {
        name: {"Type": "Signature", "Rule": f"OutOf({needed}, {endorsers})"}
        for name, needed in (("Endorsement", endorsements), ("LifecycleEndorsement", len(owners) // 2 + 1))
    }
    application["Capabilities"] = (application.get("Capabilities") or {}) | {"V2_5": True}


def _anchors(peers: Sequence[Server], msp_id: str) -> list[Profile]:
    # Fabric joins an anchor's host and port itself, and then adds the brackets of an IPv6 address.
    return [{"Host": peer.host.strip("[]"), "Port": peer.port} for peer in peers if peer.msp_id == msp_id]


def endorser(organization: Profile) -> str:
    """Its peers, if its own policy tells them from its other members."""
    peers = f"'{organization['ID']}.peer'"
    return peers if peers in str(organization.get("Policies")) else f"'{organization['ID']}.member'"


def _own_policies(msp_id: str) -> Profile:
    if not POLICY_NAME.fullmatch(msp_id):
        return {}
    rules = {name: f"OR('{msp_id}.{role}')" for name, role in _ROLES.items()}
    return {"Policies": {name: {"Type": "Signature", "Rule": rule} for name, rule in rules.items()}}


def _organizations_of(consortiums: Profile) -> list[Profile]:
    return [each for group in consortiums.values() for each in (group or {}).get("Organizations") or ()]


def _well_formed(profile: Profile) -> bool:
    orderer = profile["Orderer"]
    organizations = orderer["Organizations"] + _organizations_of(profile.get("Consortiums") or {})
    application = profile.get("Application") or {}
    organizations += application.get("Organizations") or []
    mappings = [profile.get("Capabilities"), *(application.get(key) for key in ("Capabilities", "Policies"))]
    mappings += [orderer.get(key) for key in ("Capabilities", "SmartBFT")]
    return all(isinstance(each["ID"], str) for each in organizations) and all(
        isinstance(mapping or {}, dict) for mapping in mappings
    )


def _with_endpoints(known: Sequence[Profile], members: Sequence[Consenter]) -> list[Profile]:
    """The ordering organisations that have members here, each with just those as its endpoints."""
    by_id = {organization["ID"]: organization for organization in known}
    used = list(dict.fromkeys(member.msp_id for member in members))
    if unknown := [msp_id for msp_id in used if msp_id not in by_id]:
        raise InputError(
            f"The base profile has no ordering organisation with the ID {quote(unknown[0])}, which the "
            "inventory names. Add it to the profile's Orderer.Organizations."
        )
    return [
        by_id[msp_id] | {"OrdererEndpoints": [m.endpoint for m in members if m.msp_id == msp_id]}
        for msp_id in used
    ]
