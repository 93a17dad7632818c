"""What is made under sudo, or by a member of the group, must still be the daemon's to write."""

import os
from contextlib import suppress
from pathlib import Path


def make_folder(path: Path) -> None:
    for part in (*reversed(path.parents), path):
        if not part.exists():
            part.mkdir()
            _share(part, 0o2770)


def make_file(path: Path) -> None:
    make_folder(path.parent)
    if not path.exists():
        path.touch()
        _share(path, 0o660)


def _share(path: Path, mode: int) -> None:
    above = path.parent.stat()
    with suppress(PermissionError):
        os.chown(path, above.st_uid, above.st_gid)
    if above.st_mode & 0o2020 == 0o2020:  # a folder shared with its group
        path.chmod(mode)
