"""A plan's figures, for a terminal and as JSON."""

from iiot_shard.model.figures import FIGURES
from iiot_shard.model.plan import Objectives


def figures_json(found: Objectives) -> dict[str, float | None]:
    """A plan's figures by key, with the agreed value for those that the scenario has no use for."""
    return {
        key: FIGURES[key].absent if v is None and key in FIGURES else v for key, v in found.figures().items()
    }
