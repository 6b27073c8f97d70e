"""Reading text files as people save them."""

import codecs
from collections.abc import Callable
from pathlib import Path

from strainwave.errors import CaseError

WESTERN = "cp1252"
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, megabytes: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise CaseError(f"{path} is not a regular file. Give the path of a file.")
        if path.stat().st_size > megabytes << 20:
            raise CaseError(f"{path} is larger than the limit of {megabytes} MB.")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise CaseError(
            f"cannot read {path}: {reason}. Paths in a case are relative to the case file."
        ) from None


def read_text(path: Path, megabytes: int) -> str:
    """The text, with plain line ends. An unmarked code page is taken for the Western one."""
    text, _ = decoded(read_bytes(path, megabytes))
    return plain_text(text, path)


def decoded(data: bytes, code_page: Callable[[bytes], str] = lambda _: WESTERN) -> tuple[str, str]:
    """The text and its encoding, which `code_page` chooses if it is none of Unicode's."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:4]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError:
        encoding = code_page(data)
        return data.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace"), encoding


def plain_text(text: str, path: Path) -> str:
    """With plain line ends and spaces. Binary data are refused."""
    # Old programs and instruments pad the end of a file.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise CaseError(f"{path} is not a text file. Save or export it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
