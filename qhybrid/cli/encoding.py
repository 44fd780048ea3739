"""Output that stays readable in an encoding that lacks some of its characters.

On Windows, output that is sent to a file or a pipe is in a code page such as 1252.
"""

import codecs
import sys

#: Those of PennyLane's drawings get one character each, so that the wires stay aligned.
_IN_ASCII = {
    **dict.fromkeys("╭╮╰╯├┌┐└┘┬┴┼╔╗╚╝╠╣╩╬", "+"),
    **dict.fromkeys("│┤║╡╞", "|"),
    **{"─": "-", "═": "=", "●": "*", "○": "o", "†": "'", "⟩": ">", "⟨": "<", "·": "."},
    **{"ϕ": "p", "Ψ": "P", "−": "-", "×": "x", "±": "+/-", "…": "...", "µ": "u"},
    **{"α": "alpha", "β": "beta", "γ": "gamma", "ε": "epsilon", "θ": "theta", "π": "pi"},
}


def _replacement(error: UnicodeError) -> tuple[str, int]:
    """Any other character, as in a label, becomes an escape."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    text = "".join(_IN_ASCII.get(character, character) for character in missing)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def spell_out_missing_characters() -> None:
    """On standard output and standard error."""
    codecs.register_error("qhybrid", _replacement)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="qhybrid")
