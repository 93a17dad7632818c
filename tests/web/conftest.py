import pytest

from bmsd.web.auth import set_password
from bmsd.web.server import serve_in_thread
from tests.records.helpers import settings_in
from tests.web.helpers import PASSWORD, ScriptedDaemon, Visitor


@pytest.fixture
def settings(tmp_path_factory):
    # Not tmp_path: a socket's path may have only 107 bytes.
    return settings_in(tmp_path_factory.mktemp("web"), "web.port=0", "web.names=[bench.example]")


@pytest.fixture
def daemon(settings):
    scripted = ScriptedDaemon(settings.service.socket)
    yield scripted
    scripted.stop()


@pytest.fixture
def server(settings, daemon):
    running = serve_in_thread(settings)
    yield running
    running.close()


@pytest.fixture
def visitor(server):
    return Visitor(server.url)


@pytest.fixture
def password(settings):
    set_password(settings.service.state_dir, PASSWORD)
    return PASSWORD
