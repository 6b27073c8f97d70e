"""Writing files so that a kill or a full disk never leaves half of one."""

import contextlib
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from strainwave.errors import CaseError, OutputError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's errors into ours."""
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"cannot write {error.filename or path}: {error.strerror or error}. "
            "Free some space or mend the permissions; --resume then continues a run."
        ) from None


@contextlib.contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole."""
    partial = path.with_name(path.name + ".part")
    with writing(path):
        try:
            with partial.open("wb") as file:
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_json(path: Path, content: Any, durable: bool = False) -> None:
    with replacing(path, durable) as file:
        file.write(json.dumps(content, indent=2).encode() + b"\n")


def csv_line(values: Iterable[Any]) -> bytes:
    """Floats are written with all their digits."""
    return (",".join(map(str, values)) + "\n").encode()


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    with replacing(path) as file:
        file.write(csv_line(header))
        file.writelines(map(csv_line, rows))


class GrowingCsv:
    """A table that can be read while it grows.

    `length` cuts an existing one back to that size. It keeps the columns that it began with.
    """

    def __init__(self, path: Path, header: list[str], length: int | None) -> None:
        self._path = path
        self._chosen: Callable[[Sequence[Any]], Sequence[Any]] = lambda row: row
        with writing(path):
            self._file = path.open("wb" if length is None else "r+b", buffering=0)
            self.length = length or 0
            if length is None:
                self.append([header])
            else:
                names = self._file.readline().decode(errors="replace").strip().split(",")
                places = {name: index for index, name in enumerate(header)}
                if not places.keys() >= set(names):
                    self._file.close()
                    raise CaseError(f"the header of {path} has been changed. Restore it.")
                columns = [places[name] for name in names]
                self._chosen = lambda row: [row[column] for column in columns]
                self._file.truncate(length)
                self._file.seek(length)

    def append(self, rows: Iterable[Sequence[Any]]) -> None:
        text = remaining = b"".join([csv_line(self._chosen(row)) for row in rows])
        try:
            while remaining:
                remaining = remaining[self._file.write(remaining) :]
        except OSError:
            with contextlib.suppress(OSError):
                self._file.truncate(self.length)
            with writing(self._path):
                raise
        self.length += len(text)

    def sync(self) -> None:
        with writing(self._path):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
