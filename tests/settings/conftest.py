import pytest

from bmsd.errors import InputError
from bmsd.settings.loader import load_settings

PACK = "pack: {chemistry: lfp, cells: 10, capacity_ah: 20}\n"


@pytest.fixture
def load(tmp_path):
    """Loads a file of the reference pack's line, then `text`; or of `text` alone if it has one."""

    def run(text="", *overrides):
        path = tmp_path / "bmsd.yaml"
        path.write_text(text if text.startswith("pack:") else PACK + text, encoding="utf-8")
        return load_settings(path, overrides)

    return run


@pytest.fixture
def refusal(load, tmp_path):
    """The message with which such a file is refused."""

    def run(text="", *overrides):
        with pytest.raises(InputError) as error:
            load(text, *overrides)
        return str(error.value).replace(f"{tmp_path}/", "")

    return run
