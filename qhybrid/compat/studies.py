"""The runs that earlier releases left in a study's folder."""

from collections.abc import Callable, Mapping
from functools import cached_property

from qhybrid.compat.revisions import forms
from qhybrid.costs.problem import Problem
from qhybrid.support.files import plain
from qhybrid.support.types import Record

#: Files before version 3 name no release. Both of those releases called themselves 0.1.0.
_RELEASES = {1: "0.1.0 (first release)", 2: "0.1.0"}


def release_of(record: Record) -> str:
    """The release that wrote a run's file."""
    return _RELEASES.get(record["version"]) or record["release"]


class EarlierNames:
    """The fingerprints that earlier releases gave a problem, and the keys that they gave its runs."""

    def __init__(self, problem: Problem | None, fingerprint: str) -> None:
        self._problem = problem
        self._fingerprint = fingerprint

    @cached_property
    def fingerprints(self) -> set[str]:
        """In this release and in every earlier one."""
        return {self._fingerprint, *self._under(1), *self._under(4)}

    def keys(
        self,
        key_of: Callable[[str, Record], str],
        settings: Record,
        as_given: Record,
        releases: Mapping[str, str],
    ) -> list[str]:
        """The keys under which an earlier release may have saved a run.

        Args:
            key_of: Makes the run's key from a fingerprint and stored settings.
            settings: The run's settings as they are stored today.
            as_given: The same before they are put into JSON's types.
            releases: For each key in the folder, the release that wrote it.
        """
        later = [key_of(fingerprint, settings) for fingerprint in self._after_first_release]
        first = [key_of(fingerprint, plain(as_given)) for fingerprint in self.fingerprints]
        # The first release gave one key to functions of one name, so no later file may match by it.
        return later + [key for key in first if releases.get(key) == _RELEASES[1]]

    @cached_property
    def _after_first_release(self) -> set[str]:
        """Revisions 2 and 3 share a fingerprint."""
        return self._under(3) | self._under(4)

    def _under(self, revision: int) -> set[str]:
        earlier = [] if self._problem is None else forms(self._problem, revision)
        return {form.fingerprint() for form in earlier}
