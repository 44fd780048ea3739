"""The shape of the code: no circle of imports, and no use of another object's private names."""

import ast
import re
from pathlib import Path

import networkx as nx
import pytest

import qhybrid as qh

ROOT = Path(qh.__file__).parent
#: Those of NamedTuple are public in spite of their underscores.
NAMED_TUPLE = {"_replace", "_fields", "_asdict"}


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


def outside(*packages):
    return {
        name: tree
        for name, tree in TREES.items()
        if name.split(".")[1:2] not in [[p] for p in packages]
    }


def places(trees, is_wanted):
    return sorted(
        {module for module, tree in trees.items() for node in ast.walk(tree) if is_wanted(node)}
    )


def is_call(node, *names):
    return isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] in names


def texts(node):
    return [
        n.value for n in ast.walk(node) if isinstance(n, ast.Constant) and isinstance(n.value, str)
    ]


def words(node):
    return set(re.findall(r"[A-Za-z]+", ast.unparse(node)))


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
    assert graph.has_edge("qhybrid.algorithms.base", "qhybrid.training.runs.run")
    assert [
        sorted(component)
        for component in nx.strongly_connected_components(graph)
        if len(component) > 1
    ] == []


def test_no_object_or_file_uses_the_private_names_of_another():
    def is_private(name):
        return name.startswith("_") and not name.startswith("__") and name not in NAMED_TUPLE

    found = []
    for module, tree in outside("foreign").items():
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
                found += [(module, part) for part in node.module.split(".") if is_private(part)]
            elif isinstance(node, ast.keyword) and is_private(node.arg or ""):
                found.append((module, node.arg))
            elif is_call(node, "getattr", "hasattr", "attrgetter") and "self" not in words(
                node.args[0]
            ):
                found += [(module, text) for text in texts(node) if is_private(text)]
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


def test_operations_are_read_in_one_package():
    def reads_an_operation(node):
        is_setting = isinstance(node, ast.Attribute) and node.attr == "hyperparameters"
        return is_setting or is_call(node, "decomposition", "compute_decomposition")

    assert "qhybrid.circuit.parser" in places(TREES, reads_an_operation)
    assert places(outside("circuit", "templates", "foreign"), reads_an_operation) == []


def test_no_code_tests_the_type_of_a_runner():
    def tests_a_runner(node):
        is_test = is_call(node, "isinstance", "issubclass", "type", "cast") or isinstance(
            node, ast.MatchClass
        )
        return is_test and "runner" in ast.unparse(node).lower()

    assert places(TREES, tests_a_runner) == []


def test_no_method_is_selected_by_catching_a_refusal():
    def catches_one(node):
        caught = (
            node.type if isinstance(node, ast.ExceptHandler) else is_call(node, "suppress") and node
        )
        return caught and words(caught) & {
            "TooLargeError",
            "InputError",
            "QHybridError",
            "MemoryError",
        }

    choosing = (
        "circuit",
        "simulator",
        "devices.runners",
        "devices.mixed",
        "devices.metric",
        "training.models.wide",
    )
    catching = places(TREES, catches_one)
    assert "qhybrid.solving.winner" in catching  # it leaves a figure out, and tries nothing else
    assert [name for name in catching if name.removeprefix("qhybrid.").startswith(choosing)] == []


def test_methods_are_made_in_one_file():
    methods = (
        "Simulation",
        "ArraySimulation",
        "TournamentSimulation",
        "Backpropagation",
        "ClosedForm",
        "LightCones",
        "Messages",
    )
    methods += ("Sampler", "as_walk", "DensitySampler", "Trajectories")
    assert places(TREES, lambda node: is_call(node, *methods)) == ["qhybrid.simulator.choice"]


def test_gradients_reach_jax_in_one_file():
    hands_over = places(TREES, lambda node: is_call(node, "custom_jvp", "custom_vjp", "defjvp"))
    assert hands_over == ["qhybrid.simulator.bridge"]


def test_no_code_branches_on_the_text_of_a_note():
    def reads_a_note(node):
        if is_call(node, "startswith", "endswith", "replace"):
            return isinstance(node.func, ast.Attribute) and ast.unparse(node.func.value) == "note"
        is_comparison = isinstance(node, ast.Compare) and words(node) & {"note", "notes"}
        return is_comparison and (texts(node) or any(word.isupper() for word in words(node)))

    assert reads_a_note(ast.parse('"job" in note', mode="eval").body)
    assert places(TREES, reads_a_note) == []
