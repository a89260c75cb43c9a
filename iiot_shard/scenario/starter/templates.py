"""The text of a scenario.toml that is made around a user's files."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from iiot_shard.scenario.formats.headers import header_key
from iiot_shard.scenario.formats.toml_out import Value, toml_key, toml_value

MADE_UP = "MADE UP"
GUESSED = "GUESSED"
USUAL_MAX_SIP = 1e-4

_TITLES = {
    "columns": "our name = your header",
    "columns.links": "our name = your header",
    "columns.sites": "our name = your header",
    "columns.flows": "our name = your header",
    "filter": "which rows are nodes",
    "filter.links": "which rows are links",
    "defaults": "for absent columns and empty cells",
    "shared_risks": "probability that all nodes with one value are compromised together in one epoch",
    "rules": "what every plan must keep to",
    "limits": "the pick has the highest throughput within these",
}
_LAST = ("network", "protocol", "workload", "limits")


def doubted(value: float | str) -> str:
    """A value with the mark that keeps it known as made up."""
    return f"{value}?" if isinstance(value, str) else f"{value:g}?"


class Draft:
    """The lines of a scenario.toml, by section. The section "" is what stands above the first."""

    def __init__(self) -> None:
        self.remarks: list[str] = []
        self.values: defaultdict[str, dict[str, Value]] = defaultdict(dict)
        """What has been set, with its marks."""
        self._lines: defaultdict[str, list[str]] = defaultdict(list)

    def set(self, section: str, key: str, value: Value, comment: str = "") -> None:
        """Add a line."""
        self.values[section][key] = value
        self._lines[section].append(
            f"{toml_key(key)} = {toml_value(value)}" + f"  # {comment}" * bool(comment)
        )

    def suggest(self, section: str, key: str, value: Value, comment: str) -> None:
        """Add a line as a comment."""
        self._lines[section].append(f"# {toml_key(key)} = {toml_value(value)}  # {comment}")

    def make_up(self, section: str, key: str, value: float | str, meaning: str) -> None:
        """Add a line whose value is not from the user."""
        self.set(section, key, doubted(value), f"{MADE_UP}: {meaning}")

    def map_headers(self, section: str, headers: Mapping[str, str]) -> None:
        """Add the user's headers, where they are not ours."""
        for ours, own in headers.items():
            if header_key(own) != header_key(ours):
                self.set(section, ours, own, GUESSED if own else "")

    def text(self) -> str:
        """The whole file."""
        lines = [
            *(f"# {remark}" for remark in self.remarks),
            "# A value that ends in ? is made up, and keeps every verdict a draft. Replace it, "
            "or remove the ?.",
            f"# Check the lines marked {GUESSED} too. `iiot-shard check` shows what is read.",
            *self._lines[""],
        ]
        for section in (*(name for name in self._lines if name and name not in _LAST), *_LAST):
            title = f"  # {_TITLES[section]}" if section in _TITLES else ""
            lines += ["", f"[{section}]{title}", *self._lines[section]]
        return "\n".join(lines) + "\n"


def add_usual_keys(draft: Draft) -> None:
    """What no inventory or network can say. The limits are the same for every fleet."""
    if "flows" not in draft.values[""]:
        draft.suggest("", "flows", "flows.csv", "traffic between nodes or sites: source, target, tx_per_s")
    errors = dict.fromkeys(("verify_per_s", "tx_per_s", "latency", "risk"), doubted("20%"))
    draft.set("", "uncertainty", errors, f"{MADE_UP}: how far off the inputs may be")
    draft.make_up("network", "local_latency_ms", 0.3, "added between any two nodes, one way")
    if "engine" in draft.values["protocol"]:
        draft.make_up("protocol", "tx_bytes", 3200, "size of one signed envelope")
    else:
        draft.suggest(
            "protocol", "engine", "fabric", "for Hyperledger Fabric 3, whose envelopes are far larger"
        )
        draft.make_up("protocol", "tx_bytes", 250, "size of one transaction")
    draft.set("protocol", "min_block_txs", 10, "the plan chooses each shard's block size from here...")
    draft.set("protocol", "max_block_txs", 5000, "...to here")
    draft.make_up("workload", "cross_share", 0.05, "part of each node's traffic that touches another node")
    draft.make_up("workload", "peak", 2, "the busiest traffic, as a multiple of the usual")
    draft.make_up(
        "limits", "max_sip", USUAL_MAX_SIP, "probability that some shard is taken over in one epoch"
    )
    draft.make_up("limits", "max_p99_ms", 2000, "deadline for 99 of 100 transactions, at the peak")


def unconfirmed_lines(text: str) -> Iterator[str]:
    """The made-up and guessed lines of a draft, under their sections. Headers are shown elsewhere."""
    for block in text.split("\n\n"):
        lines = [line for line in block.split("\n") if not line.startswith("#")]
        marked = [line for line in lines if f"  # {MADE_UP}" in line or f"  # {GUESSED}" in line]
        if marked and not block.startswith("[columns"):
            yield from [lines[0].partition("  #")[0]] * block.startswith("[") + marked
