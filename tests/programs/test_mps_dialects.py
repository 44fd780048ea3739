"""Stars that begin names, second blocks, and files that only look like ours."""

import pytest

import qhybrid as qh
from tests.programs.test_misreadings import optimum, read  # noqa: F401 (a fixture)

STARRED = """NAME van
OBJNAME
    *OBJ*
ROWS
 N  spare
 N  *OBJ*
 L  *load
COLUMNS
    *x        *OBJ*     -6
    *x        *load     3
    y         *OBJ*     -5   *load  2
    * the next one weighs 4
    *remark: it is worth 7
    z         *OBJ*     -7   *load  4
RHS
    *RHS*     *load     6
RANGES
    *RNG*     *load     1
BOUNDS
 BV *BND*     *x
 BV *BND*     y
 BV *BND*     z
ENDATA
"""


def test_only_a_star_in_the_first_column_is_sure_to_begin_a_comment(read):  # noqa: F811
    problem = read(STARRED, "van.mps")
    assert list(problem.labels) == ["*x", "y", "z"] and optimum(problem) == -12
    assert (problem.model.rows.low.tolist(), problem.model.rows.high.tolist()) == ([5], [6])
    with pytest.raises(qh.FormatError, match="expected a number"):
        read(STARRED.replace("*load     6", "*load     6,5"), "comma.mps")


def test_what_follows_endata_is_read_refused_or_noted(read):  # noqa: F811
    assert optimum(read(STARRED + "NAME van\nQUADOBJ\n y z 9\nENDATA\n", "two.mps")) == -11
    with pytest.raises(qh.FormatError, match="cut short"):
        read(STARRED + "NAME van\nQUADOBJ\n y z 9\n", "short.mps")
    with pytest.raises(qh.FormatError, match=r"line 25.*ROWS follows ENDATA"):
        read(STARRED + STARRED.replace("OBJNAME\n    *OBJ*\n", ""), "twice.mps")
    assert "after ENDATA, from line 24" in " ".join(read(STARRED + "solved\n", "log.mps").notes)


@pytest.mark.parametrize("name", ["small.qplib", "small.txt"])
@pytest.mark.parametrize(
    "opening", ["small\nQBL\nmaximize\n", "! made up\nsmall\nQCN # kind\nMinimize\n"]
)
def test_a_qplib_file_is_named(read, name, opening):  # noqa: F811
    with pytest.raises(qh.FormatError, match="QPLIB"):
        read(opening + "2 # variables\n1\n2 1 3.0\n", name)
