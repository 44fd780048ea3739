"""The examples in the README and the manual run as written."""

import re
import shlex
from inspect import isfunction, ismodule
from pathlib import Path

import pytest

import qhybrid as qh
from qhybrid.algorithms.base import ALGORITHMS
from qhybrid.costs.problem import PROBLEMS
from tests.cli.test_commands import run

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
#: Blocks marked "py" or "sh" need hardware, a cluster or the user's own files.
BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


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
                for command in re.findall(r"^\$ qhybrid (.*)", block, re.MULTILINE):
                    assert run(*shlex.split(command)).stdout
    finally:
        for registry, content in zip((ALGORITHMS, PROBLEMS), before, strict=True):
            registry.clear()
            registry.update(content)


def test_every_public_name_is_in_the_reference():
    assert [name for name in qh.__all__ if f"::: qhybrid.{name}\n" not in PAGES["api.md"]] == []


def test_every_public_function_has_an_example():
    exported = [getattr(qh, name) for name in qh.__all__]
    exported += [getattr(own, name) for own in exported if ismodule(own) for name in own.__all__]
    assert [own.__name__ for own in exported if isfunction(own) and ">>>" not in own.__doc__] == []


@pytest.mark.parametrize("name", ["Result", "Model", "Problem", "Cost", "Moves", "Graph"])
def test_the_methods_of_the_main_classes_have_examples(name):
    kind = getattr(qh, name)
    listed = re.search(rf"::: qhybrid.{name}\n +options:\n +members: \[(.*)\]", PAGES["api.md"])
    members = listed[1].split(", ") if listed else ["save", "to_dict", "model"]
    # ``draw`` is only there to be overridden, which the page on extending shows.
    methods = [getattr(kind, own, None) for own in members if own != "draw"]
    assert [own for own in methods if callable(own) and ">>>" not in own.__doc__] == []
