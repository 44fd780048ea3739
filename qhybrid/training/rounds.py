"""A search's loop over rounds, which the budget or the search itself may end."""

from collections.abc import Iterator
from itertools import count

from qhybrid.training.parts import Parts
from qhybrid.training.progress import report
from qhybrid.training.search import SearchState


class Rounds:
    def __init__(self, parts: Parts) -> None:
        self.parts = parts

    def numbers(self, search: SearchState, most: int | None) -> Iterator[int]:
        """From 1 to ``most``, or without end."""
        search.stop_reason = None
        for number in count(1) if most is None else range(1, most + 1):
            if number > 1 and not self.goes_on(search):
                return
            self.parts.tally.rounds_begun += 1
            report(self.parts.request, "round", number, most or 0)
            yield number

    def goes_on(self, search: SearchState) -> bool:
        return not search.stop_reason and self.parts.budget.allows_a_round()
