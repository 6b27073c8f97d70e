"""The keyword lines of an Abaqus file. Any name on one may be cut short, if it stays unique."""

import re
from collections.abc import Collection

from strainwave.meshfiles.contents import MeshFault

GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
SECTIONS = (
    "SOLIDSECTION",
    "SHELLSECTION",
    "SHELLGENERALSECTION",
    "MEMBRANESECTION",
    "BEAMSECTION",
    "BEAMGENERALSECTION",
    "FRAMESECTION",
)
# The keywords that are read, with the parameters that could be mistaken for one that is.
PARAMETERS: dict[str, tuple[str, ...]] = {
    "NODE": ("INPUT", "NSET", "SYSTEM"),
    "ELEMENT": ("ELSET", "INPUT", "TYPE"),
    "NSET": ("ELSET", "GENERATE", "INPUT", "INSTANCE", "INTERNAL", "NSET", "UNSORTED"),
    "ELSET": ("ELSET", "GENERATE", "INPUT", "INSTANCE", "INTERNAL", "UNSORTED"),
    "SURFACE": ("INPUT", "INTERNAL", "NAME", "TRIM", "TYPE"),
    "INCLUDE": ("INPUT",),
    "PART": ("NAME",),
    "INSTANCE": ("NAME", "PART"),
    "ENDPART": (),
    "ENDINSTANCE": (),
    **dict.fromkeys(GENERATORS, ()),
    **dict.fromkeys(SECTIONS, ("ELSET",)),
}
REQUIRED = {"ELEMENT": "TYPE", "NSET": "NSET", "ELSET": "ELSET", "SURFACE": "NAME"}
VALUES = {
    ("SURFACE", "TYPE"): ("ELEMENT", "NODE"),
    ("NODE", "SYSTEM"): ("RECTANGULAR",),
}
RIVALS = ("ELASTIC", "PARAMETER")
"""Common keywords that are not read, and that start like one that is."""


def parse_keyword_line(line: str) -> tuple[str, dict[str, str]]:
    """The keyword and its parameters, in capitals, in full and without blanks."""
    first, *items = re.findall(r'(?:"[^"]*"|[^,])+', line)
    keyword = _keyword(_plain(first[1:]), line)
    options = {}
    for name, _, value in (item.partition("=") for item in items if item.strip()):
        name = _in_full(_plain(name), PARAMETERS.get(keyword, ()), line)
        value = value.strip().strip('"')
        if name in ("TYPE", "SYSTEM"):
            value = _in_full(_plain(value), VALUES.get((keyword, name), ()), line)
        options[name] = value
    return keyword, options


def continues(keyword_line: str, line: str) -> bool:
    """Whether `line` holds more parameters. Many files put a needless comma before their data."""
    if not (keyword_line.startswith("*") and keyword_line.endswith(",")) or line.startswith("*"):
        return False
    first = _plain(line.partition(",")[0])
    # A lone word could also be the name of a set, so it takes three letters to be a parameter.
    flags = ("GENERATE", "INTERNAL", "UNSORTED") if len(first) >= 3 else ()
    return "=" in line or any(flag.startswith(first) for flag in flags)


def _keyword(word: str, line: str) -> str:
    if word in ("", "END"):
        return word
    if word.removesuffix("S") in PARAMETERS:  # CalculiX looks only at a keyword's start.
        return word.removesuffix("S")
    return _in_full(word, [*PARAMETERS, *RIVALS], line)


def _in_full(word: str, names: Collection[str], line: str) -> str:
    """The one name that starts with this word, or the word itself if none does."""
    matches = [name for name in names if word and name.startswith(word)]
    if word in matches or not matches:
        return word
    if len(matches) > 1:
        raise MeshFault(
            f'has the line "{line[:80]}", in which {word} could be {" or ".join(matches)}. '
            "Write it in full."
        )
    return matches[0]


def _plain(text: str) -> str:
    return "".join(text.upper().split())
