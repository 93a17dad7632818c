"""Downloads a wheel of every dependency, the `pi` extra's too, for another Python and machine.

Usage: wheels.py 3.13 aarch64 FOLDER. It fails if any dependency would need a compiler.
"""

import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

FROM_DEBIAN = {"systemd-python"}
BOOKWORM_GLIBC_MINOR = 36


def main(python: str, machine: str, folder: str) -> int:
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    # pip would judge the markers by this machine, so they are judged here.
    target = {"python_version": python, "platform_machine": machine}
    wanted = [
        f"{need.name}{need.specifier}"
        for need in map(
            Requirement, project["dependencies"] + project["optional-dependencies"]["pi"]
        )
        if need.name not in FROM_DEBIAN and (not need.marker or need.marker.evaluate(target))
    ]
    libraries = ["2014", *(f"_2_{minor}" for minor in range(17, BOOKWORM_GLIBC_MINOR + 1))]
    platforms = [f"--platform=manylinux{library}_{machine}" for library in libraries]
    options = ["-qq", "--only-binary=:all:", f"--python-version={python}", f"--dest={folder}"]
    return subprocess.call([sys.executable, "-m", "pip", "download", *options, *platforms, *wanted])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
