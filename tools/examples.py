"""A MkDocs hook that shows the ``>>>`` examples of docstrings as code, and not as quotations."""

import re
from typing import Any

from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor

EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)
#: After blank lines are normalised, and before fenced blocks are read.
PRIORITY = 27


class Fences(Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        return EXAMPLE.sub(r"```pycon\n\g<0>\n```", "\n".join(lines)).split("\n")


class Examples(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(Fences(md), "examples", PRIORITY)


def on_config(config: Any) -> None:
    config.markdown_extensions.append(Examples())
