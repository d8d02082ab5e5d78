"""No circle of imports, not even through a package's own `__init__`, which the layers in pyproject.toml do not see."""

from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_by_any_way():
    graph = grimp.build_graph("sourcing", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules - {"sourcing"}}
    assert len(list(TopologicalSorter(imports).static_order())) >= len(imports) > 100
