"""A MkDocs hook that writes the reference of the command line from its parser."""

from collections.abc import Iterator
from html import escape
from typing import Any

from typer.main import get_command

from qhybrid.cli import app

MARK = "<!-- commands -->"


def reference() -> Iterator[str]:
    """The lines of a section for each command, with the groups of flags that ``--help`` has."""
    commands: dict[str, Any] = get_command(app).commands  # type: ignore[attr-defined]
    for name, command in commands.items():
        context = command.make_context(name, [], resilient_parsing=True)
        yield from (f"## qhybrid {name}", "", command.help, "", "```sh", *command.examples(), "```")
        for group, records in command.flag_groups(context).items():
            yield from ("", f"**{_as_text(group)}**", "", "| Flag | Meaning |", "|---|---|")
            yield from (f"| `{flag}` | {_as_text(text)} |" for flag, text in records)
        yield ""


def _as_text(text: str) -> str:
    """Brackets would be read as links."""
    return escape(text).replace("[", "&#91;").replace("|", "&#124;")


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace(MARK, "\n".join(reference())) if MARK in markdown else markdown
