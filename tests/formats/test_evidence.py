"""A file with no extension and no flags is read as itself or refused, and never as something else."""

import pytest

import qhybrid as qh
from tests.formats.writers import files, is_same, read

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.exhaustive
def test_itself_or_refused(seed):
    refused, total = 0, 0
    for name, content, expected, options in files(seed):
        total += 1
        assert is_same(read(content, **options), expected), name
        try:
            found = read(content)
        except qh.FormatError as error:
            refused += 1
            assert "--" in str(error), name  # it names a flag
        else:
            assert is_same(found, expected), name
    assert refused < total / 5
