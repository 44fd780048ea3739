"""Small instances that ship with qhybrid. All are synthetic."""

from pathlib import Path

from qhybrid.support.checks import choose


def sample_path(name: str) -> Path:
    """The path of a shipped sample, which the command line calls ``sample:NAME``.

    >>> import qhybrid as qh
    >>> qh.sample_path("formula.wcnf").exists()
    True
    """
    files = sorted(Path(__file__).parent.glob("[a-z]*.*"))
    return choose("sample", name, {file.name: file for file in files})
