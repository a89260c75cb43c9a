"""YAML as Fabric's programs read it."""

from typing import Any

import yaml


class _Dumper(yaml.SafeDumper):
    """Quotes every text value: Go's YAML reads as numbers some bare words that PyYAML leaves bare."""

    def represent_mapping(self, tag: str, mapping: Any, flow_style: bool | None = None) -> yaml.MappingNode:
        node = super().represent_mapping(tag, mapping, flow_style)
        for _, value in node.value:
            for each in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                if isinstance(each, yaml.ScalarNode) and each.tag == "tag:yaml.org,2002:str":
                    each.style = '"'
        return node


def yaml_text(content: object) -> str:
    """With the keys in their own order."""
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=1 << 20)
