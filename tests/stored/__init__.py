"""Files as released versions wrote them. They are never edited or made again."""

from pathlib import Path

import qhybrid as qh

FOLDER = Path(__file__).parent
PROBLEM = qh.read(FOLDER / "graph.csv")
