import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from bmsd.web.auth import set_password
from bmsd.web.server import serve_in_thread
from tests.store.helpers import settings_in
from tests.web.helpers import PASSWORD, ScriptedDaemon, Visitor

expect.set_options(timeout=30_000)


@pytest.fixture
def overrides():
    return ()


@pytest.fixture
def settings(tmp_path_factory, overrides):
    # Not tmp_path: a socket's path may have only 107 bytes.
    folder = tmp_path_factory.mktemp("web")
    return settings_in(folder, "web.port=0", "web.names=[bench.example]", *overrides)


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


@pytest.fixture
def technician(server, password):
    logged_in = Visitor(server.url)
    assert logged_in.log_in(password) == 200
    return logged_in


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser):
    """A phone's screen. A script error or a breach of the content policy fails the test."""
    with browser.new_context(viewport={"width": 360, "height": 740}) as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda line: "Content Security" in line.text and errors.append(line))
        yield page
    assert errors == []
