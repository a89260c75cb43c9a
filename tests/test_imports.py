import grimp
import networkx as nx


def test_no_module_imports_one_that_imports_it():
    graph = grimp.build_graph("iiot_shard", "moea_ts", cache_dir=None)
    imports = nx.DiGraph((a, b) for a in graph.modules for b in graph.find_modules_directly_imported_by(a))
    assert imports.number_of_edges() > 1000
    assert [cycle for cycle in nx.strongly_connected_components(imports) if len(cycle) > 1] == []
