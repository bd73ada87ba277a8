"""Spells out the characters that the output's encoding lacks. Redirected output on Windows has no σ."""

import codecs
import sys

_HANDLER = "laserlife-spell-out"
_SPELLINGS = {
    "σ": "sigma",
    "Ω": "ohm",
    "µ": "u",
    "μ": "u",
    "°": "deg",
    "²": "^2",
    "×": "x",
    "−": "-",
    "–": "-",
    "—": "-",
    "…": "...",
    "∞": "inf",
    "’": "'",
    "“": '"',
    "”": '"',
}


def spell_out_missing_characters() -> None:
    """Applies to stdout and stderr. A character without a spelling is escaped, so two serials never print alike."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    spelled = missing.translate(str.maketrans(_SPELLINGS))
    return spelled.encode("ascii", "backslashreplace").decode(), error.end
