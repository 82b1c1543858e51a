"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from regimap.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` if the block ends well."""
    with _temporary_beside(path) as temporary:
        yield temporary
        temporary.replace(path.resolve())


def check_output(path: Path, suffixes: Collection[str]) -> None:
    """Raise now what writing would raise after the computation."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: the name must end in one of {' '.join(suffixes)}.")
    with _temporary_beside(path):
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder.")
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"cannot write {path}: it is read-only.")


@contextmanager
def _temporary_beside(path: Path) -> Iterator[Path]:
    temporary = path.resolve().with_name(f".regimap-{uuid.uuid4().hex[:12]}{path.suffix.lower()}")
    try:
        if not temporary.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {path.parent} does not exist. Create it first.")
        temporary.touch()
        yield temporary
    except OSError as error:
        raise InputError(f"cannot write {path}: {os.strerror(error.errno) if error.errno else error}.") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}.") from None
    with _temporary_beside(path / "index.html"):
        pass
