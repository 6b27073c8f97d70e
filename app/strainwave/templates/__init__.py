"""Commented cases to start from, with the files that they need."""

import re
from pathlib import Path

from strainwave.errors import CaseError, suggest

FOLDER = Path(__file__).parent


def write_template(name: str, target: Path | None) -> str:
    """Copy a template, never over an existing file, and say what to do next."""
    names = [path.stem for path in FOLDER.glob("*.toml")]
    if name not in names:
        raise CaseError(f"there is no template {name!r}. {suggest(name, names)}")
    source, target = FOLDER / f"{name}.toml", target or Path(f"{name}.toml")
    copies = {target: source}
    for needed in re.findall(r'^[^#\n]*file = "(.+?)"', source.read_text(), re.MULTILINE):
        for file in FOLDER.glob(f"{Path(needed).stem}.*"):
            if file.suffix != ".toml":
                copies[target.parent / file.name] = file
    try:
        for path, original in copies.items():
            if path.exists() and (path == target or path.read_bytes() != original.read_bytes()):
                raise CaseError(f"{path} exists. Move it, or choose another place with --out.")
        target.parent.mkdir(parents=True, exist_ok=True)
        for path, original in copies.items():
            path.write_bytes(original.read_bytes())
    except OSError as error:
        raise CaseError(
            f"cannot write {target}: {error.strerror}. Choose another with --out."
        ) from None
    return f"Wrote {', '.join(map(str, copies))}. Run it with: strainwave run {target}"
