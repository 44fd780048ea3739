"""What a file format is: the evidence that a file is in it, and its readers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum

from qhybrid.formats.text.source import Source
from qhybrid.support.types import Record

#: The formats by their ``--format`` name. Making a `Format` in a file of ``readers`` adds it.
FORMATS: dict[str, "Format"] = {}


class Evidence(IntEnum):
    """How strongly a file's content speaks for a format. The strongest is read, if it stands alone."""

    NONE = 0
    #: It nearly fits, so the format's reader can best say what is wrong.
    BROKEN = 1
    #: It could be read so, but nothing says that it should. Naming the problem is enough.
    POSSIBLE = 2
    #: A sign that could be chance, such as a first row of 0, 1, 2.
    SLIGHT = 3
    #: The data have the format's own pattern, such as nodes that recur.
    SHAPE = 4
    #: A count agrees with the body, or the header's words are the format's.
    HEADER = 5
    #: Several independent signs agree.
    SEVERAL = 6
    #: The extension is the format's, and the content does not rule it out.
    EXTENSION = 7


@dataclass(frozen=True, kw_only=True)
class Format:
    """A file format, and the kinds of content that it can hold."""

    name: str
    #: What such a file is, for messages.
    description: str
    #: For each kind of content, a function that gives the arguments of a problem's constructor.
    readers: Mapping[str, Callable[[Source], Record]]
    #: The problem that a file stands for unless the user says otherwise, or a function that tells.
    problem: str | Callable[[Source], str]
    #: Whether the file has a line that only this format has. That outweighs all other evidence.
    is_marked: Callable[[Source], object] | None = None
    #: For a format that a file can be in without such a line. It must change nothing in the source.
    evidence: Callable[[Source], Evidence] | None = None
    suffixes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        FORMATS[self.name] = self
