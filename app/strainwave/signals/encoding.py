"""The code page of a signal's file: the one that the case names, or that its headings show."""

import codecs
import re
from pathlib import Path

from strainwave.signals.headings import TIME_IN_OTHER_SCRIPTS, folded
from strainwave.signals.keys import Keys
from strainwave.text import MARKS, WESTERN, decoded, plain_text, read_bytes

MAX_MEGABYTES = 2048
HEADER_BYTES = 1 << 16
"""How far into a file its headings are looked for."""
CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)),  # Windows
    *("cp932", "gb18030", "cp949", "cp950"),  # Windows in East Asia
    *("cp437", "cp850", "cp852", "cp866"),  # DOS
    *("iso8859_2", "iso8859_5", "koi8_r", "euc_jp", "mac_roman"),
)
NO_CODE_PAGES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")
"""Python lists these among its encodings."""


def is_encoding(name: str) -> bool:
    try:
        b"text".decode(name, errors="replace")
        return codecs.lookup(name).name not in NO_CODE_PAGES
    except (LookupError, ValueError):
        return False


def read_signal_text(path: Path, keys: Keys) -> tuple[str, str]:
    """The file's text, and the encoding in which it was read."""
    data = read_bytes(path, MAX_MEGABYTES)
    is_marked = data.startswith((codecs.BOM_UTF8, *dict(MARKS)))
    if keys.encoding and not is_marked:
        encoding = keys.encoding
        text = data.decode(encoding, errors="replace")
    else:
        text, encoding = decoded(data, lambda data: _code_page(data[:HEADER_BYTES], keys))
    del data  # A long record should not be held a third time.
    return plain_text(text, path).replace("\N{MINUS SIGN}", "-"), encoding


def encoding_advice(message: str, encoding: str, keys: Keys) -> str:
    """What to add to an error that quotes text which the wrong code page may have garbled."""
    if message.isascii() or (encoding.startswith("utf") and not keys.encoding):
        return ""
    return (
        f" The file was read in the encoding {encoding}. If its words look garbled, give the "
        'right one, such as encoding = "cp1251" for Russian or "cp932" for Japanese.'
    )


def _code_page(head: bytes, keys: Keys) -> str:
    """The first in which the file has the case's names of columns, or else a word for time."""
    names = " ".join(name for name in (keys.column, keys.time_column) if isinstance(name, str))
    wanted = [word for word in folded(names).split() if not word.isascii()]
    for code_page in CODE_PAGES:
        text = folded(head.decode(code_page, errors="replace"))
        if wanted and all(_has_word(text, re.escape(word)) for word in wanted):
            return code_page
        if not wanted and _has_word(text, TIME_IN_OTHER_SCRIPTS):
            return code_page
    return WESTERN


def _has_word(text: str, pattern: str) -> bool:
    return re.search(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", text) is not None
