"""The settings files that come with bmsd."""

from pathlib import Path

from bmsd.errors import InputError


def profile_names() -> list[str]:
    return sorted(path.stem for path in _profile_folder().glob("*.yaml"))


def profile_path(name: str) -> Path:
    names = profile_names()
    if (stem := name.removesuffix(".yaml")) not in names:
        raise InputError(f"there is no profile {name!r}; choose from {', '.join(names)}")
    return _profile_folder() / f"{stem}.yaml"


def _profile_folder() -> Path:
    """A wheel carries config/ inside the package."""
    package = Path(__file__).resolve().parents[1]
    return package / "profiles" if (package / "profiles").is_dir() else package.parent / "config"
