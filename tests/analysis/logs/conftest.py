import pytest

from bmsd.analysis.logs import gather, open_log


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def opened(saved):
    """Gives a text's recording, and its account's remarks as one text."""

    def open_text(content, **told):
        log = open_log(saved(content), **told)
        remarks = log.account.understood + log.account.left_out
        return gather([log]), " ".join(remark.text for remark in remarks)

    return open_text
