"""The products in an LP file's constraints, which HiGHS does not read."""

import re
from collections.abc import Hashable

from qhybrid.costs.forms import Form, collected, combined
from qhybrid.formats.text.source import Source, shown
from qhybrid.programs.model import Program

#: For HiGHS, each bracket becomes a variable whose name is this and a number.
BRACKET = "\uf8ee"
_NAME = r"[^\s\d.\\:+\-*^<>=\[\]][^\s\\:+\-*^<>=\[\]]*"
_BRACKET = re.compile(r"\[([^\[\]]*)\](\s*/\s*2(?![\d.]))?")
_PRODUCT = re.compile(
    r"\s*(?P<signs>[+\-\s]*)(?P<number>(?>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?))?\s*"
    rf"(?P<first>{_NAME})\s*(?:\^\s*2(?![\d.])|\*\s*(?P<second>{_NAME}))\s*"
)


class Brackets:
    def __init__(self, source: Source, spelling: dict[int, str]) -> None:
        self._source = source
        self._spelling = spelling
        self._products: dict[Hashable, list[tuple[str, str, float]]] = {}

    def taken_out(self, rows: str) -> str:
        """Each variable in a bracket stays with the coefficient 0, so that HiGHS knows of it."""

        def stand_in(bracket: re.Match[str]) -> str:
            name = f"{BRACKET}{len(self._products)}"
            products = self._products[name] = self._parsed(bracket[1], 0.5 if bracket[2] else 1.0)
            names = dict.fromkeys(name for *pair, _ in products for name in pair)
            return " + 0 ".join([f" {name}", *names]) + " " + "\n" * bracket[0].count("\n")

        return _BRACKET.sub(stand_in, rows)

    def products(self, program: Program, columns: dict[Hashable, int]) -> dict[int, Form]:
        """By the number of each row of what HiGHS read. ``columns`` numbers the true variables."""
        found: dict[int, Form] = {}
        for number, row in enumerate(program.every_row() if self._products else ()):
            for (column,), factor in row.form.items():
                form = collected(
                    ([columns[name.translate(self._spelling)] for name in pair], value)
                    for *pair, value in self._products.get(program.names[column], ())
                )
                found[number] = combined((1, found.get(number, {})), (factor, form))
        return found

    def _parsed(self, text: str, scale: float) -> list[tuple[str, str, float]]:
        products: list[tuple[str, str, float]] = []
        at = 0
        while text[at:].strip():
            term = _PRODUCT.match(text, at)
            if term is None or (products and not term["signs"].strip()):
                rest = shown(text[at:].strip().translate(self._spelling))
                raise self._source.error(
                    None,
                    f"a constraint's brackets hold terms such as + 2 x * y or x^2, not {rest}.",
                )
            value = scale * float(term["number"] or 1) * (-1) ** term["signs"].count("-")
            products.append((term["first"], term["second"] or term["first"], value))
            at = term.end()
        return products
