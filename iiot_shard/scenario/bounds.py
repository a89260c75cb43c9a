"""The largest input that is read. docs/input-files.md states the same figures."""

MEGABYTE = 2**20

MAX_NODES = 250_000
MAX_SITES = 20_000
MAX_SITES_WITH_NODES = 5_000
MAX_LINKS = 200_000
MAX_FLOW_TABLE = 25_000_000
"""Distinct flow ends times sites that hold nodes."""
MAX_RULES = 5_000_000
"""Nodes selected by all rules, counted once for each rule."""
MAX_CAPS = 50
MAX_OUTAGES = 5_000
"""With every `each` expanded."""

MAX_ROWS = 1_048_576
MAX_COLUMNS = 2_048
MAX_CELLS = 4_200_000
MAX_CELL_CHARS = 32_767
MAX_NAME_CHARS = 1_000
"""Of a site in a graph file, and of a value in scenario.toml that stands for many nodes."""
MAX_NESTING = 32

MAX_SCENARIO_BYTES = MEGABYTE
MAX_YAML_BYTES = 4 * MEGABYTE
MAX_GRAPH_BYTES = 16 * MEGABYTE
MAX_TABLE_BYTES = 32 * MEGABYTE
MAX_UNPACKED_BYTES = 96 * MEGABYTE
MAX_XML_ELEMENTS = 2_500_000
"""In a workbook."""
MAX_GRAPH_ITEMS = 1_000_000
"""Elements or attribute values of a graph file, and values of a YAML file with its aliases written out."""
