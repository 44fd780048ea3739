"""A change of structure must leave every record as it is."""

import json

import numpy as np
import pytest

from tests.records.cases import CASES, FILE, record

RECORDS = json.loads(FILE.read_text())


def test_every_case_has_a_record():
    assert RECORDS.keys() == CASES.keys()


def test_released_names_keep_their_identity():
    found = record("identities")
    assert {name: found[name] for name in RECORDS["identities"]} == RECORDS["identities"]


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", [name for name in CASES if name != "identities"])
def test_a_case_gives_what_it_gave(name):
    found = record(name)
    assert found.keys() == RECORDS[name].keys(), found
    for key, kept in RECORDS[name].items():
        is_number = np.asarray(kept).dtype.kind == "f"
        assert found[key] == (pytest.approx(kept, rel=1e-6, abs=1e-8) if is_number else kept), key
