"""A MkDocs hook that turns formulas into MathML, which browsers show with no script or network."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

#: What the extension arithmatex makes of ``$…$`` and ``$$…$$``.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, **_: Any) -> str:
    def typeset(found: re.Match[str]) -> str:
        tag, source = found.groups()
        maths = convert(
            html.unescape(source).strip(), display="block" if tag == "div" else "inline"
        )
        return f'<{tag} class="arithmatex">{maths}</{tag}>'

    return FORMULA.sub(typeset, content)
