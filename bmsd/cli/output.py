"""Output files that appear whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from bmsd.errors import InputError


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path} cannot be a folder, because a file is in the way") from None


@contextmanager
def output_file(path: Path | None, *inputs: Path | None) -> Iterator[TextIO | None]:
    if path is None:
        yield None
        return
    if path.exists() and any(s and s.exists() and path.samefile(s) for s in inputs):
        raise InputError(f"{path} is also the input; choose another name")
    special = path.exists() and (path.is_symlink() or not path.is_file())  # such as /dev/stdout
    draft = path if special else path.with_name(f".{path.name}.new")
    try:
        stream = draft.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with stream:
            yield stream
        if not special:
            draft.replace(path)
    finally:
        if not special:
            draft.unlink(missing_ok=True)
