"""A MkDocs hook that turns formulas into MathML, which browsers show with no script or network."""

import html
import re
from importlib.metadata import distribution
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

#: What the extension arithmatex makes of ``$…$`` and ``$$…$$``.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
#: Operators that browsers put space around, and TeX does not: "|", "/" and the minus in "(−x)".
TIGHT = re.compile(r"<mo>(?=&#x0007C;|&#x0002F;)|(?<=&#x00028;</mo>)<mo>(?=&#x02212;)")


def on_files(files: Files, config: Any) -> Files:
    """Without a maths font, sums and brackets do not grow, and many systems have none."""
    font = distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")
    files.append(File.generated(config, font.name, content=font.read_bytes()))
    return files


def on_page_content(content: str, **_: Any) -> str:
    def typeset(found: re.Match[str]) -> str:
        tag, source = found.groups()
        maths = convert(
            html.unescape(source).strip(), display="block" if tag == "div" else "inline"
        )
        maths = TIGHT.sub('<mo lspace="0" rspace="0" stretchy="false">', maths)
        return f'<{tag} class="arithmatex">{maths}</{tag}>'

    return FORMULA.sub(typeset, content)
