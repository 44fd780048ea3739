"""The shape of the code: no circle of imports, and no use of another object's private names."""

import ast
import re
from pathlib import Path

import networkx as nx
import pytest

import qhybrid as qh

ROOT = Path(qh.__file__).parent
#: The private names of NamedTuple, and of other libraries that offer no public way.
FOREIGN = {
    "_value",
    *("_replace", "_fields", "_asdict", "_flatten", "_unflatten"),
    *("_rng", "_prng_key", "_device", "_kwargs", "_transpile_args", "_active"),
    *("_original_device", "_backends"),
    # numba has no public way to choose where a function is cached, or what a damaged cache does.
    *("_cache", "_CacheLocator", "_SourceFileBackedLocatorMixin", "_locator_classes"),
    # Braket's plugin has no public way to translate a circuit or a result without waiting for it.
    *("_pl_to_braket_circuit", "_braket_to_pl_result", "_braket_program_set_to_pl_result"),
    *("_run_task", "_run_kwargs", "_tracking_data", "_max_retries", "_max_parallel"),
    *("_poll_timeout_seconds", "_poll_interval_seconds"),
    # IBM's client has no public way to set a timeout, or to keep it from posting a job twice.
    *("_api_clients", "_active_api_client", "_session"),
}


def name_of(file):
    return ".".join(file.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


TREES = {name_of(file): ast.parse(file.read_text()) for file in ROOT.rglob("*.py")}
#: Where each name of a lazy package comes from.
LAZY = {
    f"{name_of(stub)}.{alias.name}": f"{name_of(stub)}.{node.module or alias.name}"
    for stub in ROOT.rglob("*.pyi")
    for node in ast.parse(stub.read_text()).body
    if isinstance(node, ast.ImportFrom)
    for alias in node.names
}


def imports(tree):
    """Also those for annotations, those inside functions, and lazy ones."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in TREES else LAZY.get(whole, node.module)
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            yield LAZY.get(f"qhybrid.{node.value.id}.{node.attr}")
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "LazyModule":
            yield node.args[0].value


def test_no_files_import_each_other_in_a_circle():
    graph = nx.DiGraph(
        (name, other) for name, tree in TREES.items() for other in imports(tree) if other in TREES
    )
    assert graph.has_edge("qhybrid.algorithms.base", "qhybrid.training.run")
    assert [
        sorted(component)
        for component in nx.strongly_connected_components(graph)
        if len(component) > 1
    ] == []


def test_no_object_or_file_uses_the_private_names_of_another():
    def is_private(name):
        return name.startswith("_") and not name.startswith("__") and name not in FOREIGN

    found = []
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in (
                "super()",
                "self",
                "cls",
            ):
                if is_private(node.attr):
                    found.append((module, node.attr))
            elif isinstance(node, ast.ImportFrom):
                found += [(module, alias.name) for alias in node.names if is_private(alias.name)]
    assert found == []


@pytest.mark.parametrize(
    "module", ["problems.max_k_cut", "algorithms.recursive_qaoa", "algorithms.qaoa_in_qaoa"]
)
def test_it_uses_exported_names_only(module):
    nodes = ast.walk(TREES[f"qhybrid.{module}"])
    from_package = [
        node for node in nodes if isinstance(node, ast.ImportFrom) and "qhybrid" in node.module
    ]
    assert {node.module for node in from_package} == {"qhybrid"}
    assert {alias.name for node in from_package for alias in node.names} <= set(qh.__all__)


def test_only_compat_compares_a_revision_or_a_format_version():
    """Reading a file refuses a version from the future, which says nothing of earlier ones."""
    comparing = {
        module
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        and re.search(r"(?i)revision|\bversion\b|NEWEST|first_rules", ast.unparse(node))
    }
    assert "qhybrid.compat.revisions" in comparing
    others = {module for module in comparing if not module.startswith("qhybrid.compat.")}
    assert others == {"qhybrid.support.files"}


def test_built_in_searches_use_only_the_released_members_of_a_run():
    reference = (ROOT.parent / "docs/api.md").read_text()
    released = re.search(r"::: qhybrid.Run\n +options:\n +members: \[(.*)\]", reference)[1].split(
        ", "
    )
    used = {
        node.attr
        for module, tree in TREES.items()
        if module.startswith(("qhybrid.algorithms", "qhybrid.studies.controls"))
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "run"
    }
    assert {"train", "histogram"} <= used <= set(released)
    assert {name for name in vars(qh.Run) if not name.startswith("_")} <= set(released)
