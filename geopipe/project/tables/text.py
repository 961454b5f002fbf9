"""From bytes to text, however an editor or a spreadsheet saved it."""

import codecs
import re
import unicodedata

from geopipe.errors import Fault, InputError
from geopipe.project.faults import MOST_ALIKE, quote, refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "unicode-escape", "undefined", "utf-7"}
_INVISIBLE = "\ufeff\u200b\u2060\u200e\u200f"
_CONFLICT = re.compile(r"^(<{7}|>{7})( |$)", re.MULTILINE)


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zero bytes of Latin letters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def check_encoding(name: str) -> str:
    """The name, if it is that of a text encoding."""
    try:
        if codecs.lookup(name).name not in _NOT_FOR_FILES:
            "a".encode(name)
            return name
    except (LookupError, ValueError):
        pass
    raise ValueError(f"{quote(name)} is not known. Use a name such as utf-8, cp1252 or cp1250")


def decode(data: bytes, file: str, encoding: str | None = None) -> tuple[str, bool]:
    """The text, with plain line ends and composed letters, and whether its letters are certain.

    They are not where the file is in a code page that nobody named. Such a file is read as
    Latin-1, which keeps every byte, and the caller decides whether the doubt matters.
    """
    marked = wide_encoding(data) or ("utf-8" if data.startswith(codecs.BOM_UTF8) else None)
    certain = True
    try:
        text = data.decode(marked or encoding or "utf-8")
    except UnicodeError as error:
        if marked or encoding:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            message = f"the file is not valid {marked or encoding}. Save it again as UTF-8."
            raise refusal(message, file, line) from None
        _check_not_mixed(data, file)
        text, certain = data.decode("latin-1"), False
    if encoding and not marked and _is_other_utf8(data, text):
        raise refusal(f"the file is UTF-8, not {encoding}. Remove its `encoding`.", file)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = tidy(text.rstrip("\x1a\x00"))
    _check_plain(text, file)
    return text, certain


def tidy(text: str) -> str:
    """Compose accented letters and drop invisible marks, so that what looks equal is equal."""
    if text.isascii():
        return text
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    return unicodedata.normalize("NFC", text)


def _check_not_mixed(data: bytes, file: str) -> None:
    """Refuse a UTF-8 file with added lines in a code page, since no `encoding` fits both."""
    text = data.decode("utf-8", "replace")
    letters = len(text) - len(text.encode("ascii", "ignore"))
    if 2 * text.count("\ufffd") <= letters:
        message = "the file is UTF-8, but this line is not. Type its special letters again."
        raise refusal(message, file, line_at(text, text.index("\ufffd")))


def _is_other_utf8(data: bytes, text: str) -> bool:
    try:
        return not data.isascii() and data.decode("utf-8") != text
    except UnicodeError:
        return False


def _check_plain(text: str, file: str) -> None:
    if "\x00" in text:
        message = "the file is not plain text. Save it as UTF-8 text, or a table as .xlsx."
        raise refusal(message, file, line_at(text, text.index("\x00")))
    if "<" in text or ">" in text:
        found = [mark for mark, _ in zip(_CONFLICT.finditer(text), range(MOST_ALIKE), strict=False)]
        opening = [mark for mark in found if mark[1][0] == "<"] or found
        message = "a merge conflict is not resolved here. Keep one side and delete the markers."
        if opening:
            raise InputError(Fault(message, file, line_at(text, mark.start())) for mark in opening)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def code_page_readings(word: str) -> str:
    """How a word that `decode` was unsure of reads in the usual code pages."""
    data = word.encode("latin-1", "replace")
    pages = ("cp1252", "cp1250", "cp1251", "cp850")
    return ", ".join(f"{quote(data.decode(page, 'replace'))} in {page}" for page in pages)
