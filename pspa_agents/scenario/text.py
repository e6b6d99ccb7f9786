"""From a path to bytes, and from bytes to text, however the file was saved."""

import codecs
import re
from pathlib import Path

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import note_input
from pspa_agents.scenario.limits import MAX_FILE_BYTES, check_size

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
_SAVE_AS_UTF8 = "save it as UTF-8"


def read_bytes(path: Path) -> bytes:
    note_input(path)
    try:
        if not path.is_file():
            raise InputError(Fault("is not an ordinary file", str(path)))
        check_size(path.stat().st_size, str(path))
        with path.open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(path))) from None
    check_size(len(data), str(path))
    return data


def decode(data: bytes, file: str) -> tuple[str, list[str]]:
    """The text, with plain newlines, and a note if its encoding had to be assumed."""
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked) if marked else data.decode(errors="surrogateescape")
    except UnicodeDecodeError as error:
        cause = f"starts as {error.encoding.upper()}, but byte {error.start} is not"
        raise InputError(Fault(cause, file, hint=_SAVE_AS_UTF8)) from None
    if "\0" in text:
        raise InputError(Fault("is not a text file", file, hint=_SAVE_AS_UTF8))
    # Ctrl-Z ends some files from DOS tools.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not (stray := re.search("[\udc80-\udcff]", text)):
        return text, []
    # Byte by byte, since a file edited in two programs can mix both encodings.
    text = text.translate(_WINDOWS_1252)
    return text, [_code_page_note(text, stray.start(), file)]


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows in the zero half of every ASCII character.
    head = data[:200]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return None


def _code_page_note(text: str, at: int, file: str) -> str:
    word = re.split(r"\W", text[max(at - 20, 0) : at])[-1] + text[at]
    word += re.split(r"\W", text[at + 1 : at + 20])[0]
    line = text.count("\n", 0, at) + 1
    return (
        f"{Path(file).name} is not UTF-8 and was read as Windows-1252: "
        f"if {word!r} on line {line} looks wrong, {_SAVE_AS_UTF8}"
    )
