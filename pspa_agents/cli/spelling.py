"""Output for a stream that lacks some of our characters, as a pipe on Windows does."""

import codecs
import io
import sys
import unicodedata

_SIGNS = {
    **{"−": "-", "–": "-", "—": "-", "±": "+/-", "×": "x", "·": "*", "≤": "<=", "≥": ">="},
    **{"≈": "~", "≠": "!=", "→": "->", "←": "<-", "∂": "d", "∞": "inf", "√": "sqrt", "…": "..."},
    **{"°": " deg", "½": "1/2", "‘": "'", "’": "'", "“": '"', "”": '"'},
    **{"─": "-", "━": "-", "│": "|", "λ": "lambda", "Λ": "Lambda"},
}


def spell_out_what_streams_lack() -> None:
    codecs.register_error("pspa-spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pspa-spell")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, at = error.object, error.start
    spelt = _spelt(text[at])
    # "Δπ" as "Delta pi", and "αP" as "alpha P".
    if spelt.isalpha() and text[at + 1 : at + 2].isalpha():
        spelt += " "
    return spelt, at + 1


def _spelt(sign: str) -> str:
    if sign in _SIGNS:
        return _SIGNS[sign]
    name, kind = unicodedata.name(sign, "").split(), unicodedata.decomposition(sign)
    if len(name) == 4 and name[0] == "GREEK" and name[2] == "LETTER":
        return name[3].lower() if sign.islower() else name[3].title()
    if kind.startswith(("<super>", "<sub>", "<noBreak>")):
        mark = {"<super>": "^", "<sub>": "_"}.get(kind.split()[0], "")
        return mark + "".join(map(_spelt, unicodedata.normalize("NFKC", sign)))
    # An escape is ugly, but it tells one name from another.
    return sign.encode("ascii", "backslashreplace").decode()
