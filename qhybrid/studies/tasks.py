"""One run of a study, and the key that names its file."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from qhybrid.algorithms.base import Algorithm
from qhybrid.solving.saved import settings_of
from qhybrid.studies.comparison import changed_settings
from qhybrid.studies.instances import Instance
from qhybrid.support.identity import recorded
from qhybrid.support.secrets import without_secrets
from qhybrid.support.types import Record


@dataclass(frozen=True)
class Method:
    """An algorithm, or a classical method's name, with the options that differ from the defaults."""

    name: str
    algorithm: Algorithm | None
    options: Record

    @cached_property
    def settings(self) -> Record:
        """What differs from the defaults, as it is stored: with identities, and no credentials."""
        settings = {} if self.algorithm is None else settings_of(self.algorithm)
        changed = {key: settings[key] for key in self.changed}
        return changed | {k: recorded(without_secrets(v)) for k, v in self.options.items()}

    @property
    def changed(self) -> Record:
        """The algorithm's settings that differ from their defaults."""
        return {} if self.algorithm is None else changed_settings(self.algorithm)


@dataclass(frozen=True)
class Task:
    instance: Instance
    method: Method
    seed: int
    #: Where it saves its progress, if its circuits have a price.
    checkpoint: Path | None = None

    @property
    def key(self) -> str:
        """Names the run's file. Defaults are left out, so a new setting does not rename old runs."""
        return self._key(self.instance.fingerprint, self.method.settings)

    def keys(self, releases: Mapping[str, str]) -> list[str]:
        """Its key, and those that it may have in a folder whose runs these releases wrote."""
        method = self.method
        as_given = method.changed | method.options
        earlier = self.instance.earlier_names.keys(self._key, method.settings, as_given, releases)
        return [self.key, *earlier]

    def _key(self, fingerprint: str, settings: Record) -> str:
        identity = [fingerprint, self.method.name, settings, self.seed]
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:20]
