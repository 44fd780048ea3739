"""A MkDocs hook that runs the scripts in ``demos/``, and adds each as a page and as a notebook.

Jupytext reads a script, nbclient runs it, and nbconvert writes the page. A run is kept in ``build/``
until its code or the package changes, so that editing prose stays quick.
"""

import hashlib
import logging
import os
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jupytext
import nbclient
import nbconvert
import nbformat
from mkdocs.structure.files import File, Files
from traitlets.config import Config

ROOT = Path(__file__).parent.parent
KEPT = ROOT / "build/tutorials"
SECONDS_PER_CELL = 300
#: Without the table of contents beside it, a page is wide enough for whole lines of code.
WIDE = "---\nhide: [toc]\n---\n"
#: In a notebook that was downloaded, a link to another page of the manual would lead nowhere.
LINK = re.compile(r"\[([^\]]+)\]\([\w./-]+\.md[\w#-]*\)")


def on_files(files: Files, config: Any) -> Files:
    package = b"".join(path.read_bytes() for path in sorted(ROOT.glob("qhybrid/**/*.py")))
    scripts = sorted(ROOT.glob("demos/*.py"))
    with ThreadPoolExecutor(2) as pool:
        notebooks = list(pool.map(lambda script: _executed(script, package), scripts))
    for script, notebook in zip(scripts, notebooks, strict=True):
        _report_warnings(script, notebook)
        for name, content in _published(script.stem, notebook).items():
            files.append(File.generated(config, f"tutorials/{name}", content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A page links to a tutorial's script, which works on GitHub. The manual has its page instead."""
    return re.sub(r"\(\.\./demos/(\w+)\.py\)", r"(tutorials/\1.md)", markdown)


def _executed(script: Path, package: bytes) -> Any:
    notebook = jupytext.read(script)
    notebook.metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    code = repr([cell.source for cell in cells]).encode()
    kept = KEPT / f"{script.stem}-{hashlib.sha256(package + code).hexdigest()[:16]}.ipynb"
    if not kept.exists():
        ran = nbformat.v4.new_notebook(cells=cells, metadata=notebook.metadata)
        with tempfile.TemporaryDirectory() as folder:
            ran = nbclient.execute(
                ran,
                cwd=folder,
                timeout=SECONDS_PER_CELL,
                record_timing=False,
                coalesce_streams=True,
                config=_private_connection(folder),
            )
        KEPT.mkdir(parents=True, exist_ok=True)
        nbformat.write(ran, kept)
    for cell, done in zip(cells, nbformat.read(kept, 4).cells, strict=True):
        cell.outputs, cell.execution_count = done.outputs, done.execution_count
    return notebook


def _private_connection(folder: str) -> Config:
    """A kernel listens on an unencrypted port by default, and warns of it. Windows has no other way."""
    sockets = {"transport": "ipc", "ip": f"{folder}/kernel"}
    return Config(KernelManager=sockets if os.name == "posix" else {})


def _report_warnings(script: Path, notebook: Any) -> None:
    """A Python warning would be printed on the page, so it fails a strict build."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr" and "Warning:" in output.text:
                logging.getLogger("mkdocs").warning("%s warns: %s", script.name, output.text)


def _published(stem: str, notebook: Any) -> dict[str, str | bytes]:
    """The page, its figures and the notebook, by their names."""
    notebook.metadata["language_info"] = {"name": "python"}
    text, made = nbconvert.MarkdownExporter().from_notebook_node(notebook, {"unique_key": stem})
    title, rest = text.strip().split("\n", 1)
    rest = rest.replace("![png](", "![The figure that the code above draws](")
    page = f"{WIDE}{title}\n\n[Download this tutorial as a notebook]({stem}.ipynb)\n{rest}\n"
    for cell in notebook.cells:
        cell.source = LINK.sub(r"\1", cell.source) if cell.cell_type == "markdown" else cell.source
    return {f"{stem}.md": page, f"{stem}.ipynb": nbformat.writes(notebook), **made["outputs"]}
