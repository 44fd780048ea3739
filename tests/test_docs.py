"""The examples in the README and the manual run as written."""

import re
import shlex
from inspect import isfunction, ismodule
from pathlib import Path

import pennylane as qml
import pytest
from typer.main import get_command

import qhybrid as qh
from qhybrid.algorithms.base import ALGORITHMS
from qhybrid.cli import app
from qhybrid.costs.problem import PROBLEMS
from tests.cli.test_commands import run
from tests.vendors.servers import quietly
from tools.commands import on_page_markdown

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
#: Blocks marked "py" or "sh" need a plugin, hardware or a cluster.
BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def commands(block):
    """The arguments of each qhybrid command, which a backslash may carry on to the next line."""
    lines = re.findall(r"^(?:\$ )?qhybrid (.*)", block.replace("\\\n", ""), re.MULTILINE)
    return [shlex.split(line) for line in lines]


def sh_commands(page):
    return commands(
        "".join(re.findall(r"^```sh\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL))
    )


@pytest.mark.parametrize("name", sorted(name for name, text in PAGES.items() if BLOCK.search(text)))
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before, namespace = [dict(ALGORITHMS), dict(PROBLEMS)], {"__name__": __name__}
    try:
        for language, block in BLOCK.findall(PAGES[name]):
            if language == "python":
                exec(block, namespace)
            elif language == "toml":
                Path("study.toml").write_text(block)
            else:
                assert len(commands(block)) == block.count("$ ")
                for arguments in commands(block):
                    assert run(*arguments).stdout
    finally:
        for registry, content in zip((ALGORITHMS, PROBLEMS), before, strict=True):
            registry.clear()
            registry.update(content)


def test_the_command_for_a_fake_chip():
    pytest.importorskip("qiskit_ibm_runtime")
    (arguments,) = [
        command for command in sh_commands("hardware.md") if "backend=fake_manila" in command
    ]
    assert "on qhybrid.ibm" in run(*arguments).stdout


@quietly
@pytest.mark.filterwarnings("ignore:Options .* have no effect in local testing mode")
def test_the_qnodes_for_a_fake_chip_run_and_extrapolation_brings_the_mean_closer():
    pytest.importorskip("qiskit_ibm_runtime")
    names = {}
    for block in re.findall(r"^```py\n(.*?)^```", PAGES["hardware.md"], re.MULTILINE | re.DOTALL):
        exec(block, names)
    exact = qml.QNode(names["circuit"].func, qml.device("default.qubit"))(0.7)
    assert abs(names["mitigated"](0.7) - exact) < 0.6 * abs(names["predicted"](0.7) - exact)


@pytest.mark.parametrize("page", ["hardware.md", "gpus.md"])
def test_the_commands_for_real_chips_and_gpus_parse(page):
    listed, parsers = sh_commands(page), get_command(app).commands
    assert listed
    for name, *arguments in listed:
        assert parsers[name].make_context(name, arguments).params["file"]


def test_every_public_name_is_in_the_reference():
    assert [name for name in qh.__all__ if f"::: qhybrid.{name}\n" not in PAGES["api.md"]] == []


def test_every_public_function_has_an_example():
    exported = [getattr(qh, name) for name in qh.__all__]
    exported += [
        getattr(module, name) for module in exported if ismodule(module) for name in module.__all__
    ]
    assert [
        function.__name__
        for function in exported
        if isfunction(function) and ">>>" not in function.__doc__
    ] == []


@pytest.mark.parametrize("name", ["Result", "Model", "Problem", "Cost", "Moves", "Graph"])
def test_the_methods_of_the_main_classes_have_examples(name):
    kind = getattr(qh, name)
    listed = re.search(rf"::: qhybrid.{name}\n +options:\n +members: \[(.*)\]", PAGES["api.md"])
    members = listed[1].split(", ") if listed else ["save", "to_dict", "model"]
    # ``draw`` is only there to be overridden, which the page on extending shows.
    methods = [getattr(kind, member, None) for member in members if member != "draw"]
    assert [method for method in methods if callable(method) and ">>>" not in method.__doc__] == []


def test_the_reference_of_the_command_line_has_every_flag():
    page = on_page_markdown(PAGES["command-line.md"])
    for name, command in get_command(app).commands.items():
        section = page.split(f"## qhybrid {name}\n")[1].split("\n## ")[0]
        flags = [flag for parameter in command.params for flag in parameter.opts if "--" in flag]
        assert flags and [flag for flag in flags if f"`{flag}" not in section] == []
