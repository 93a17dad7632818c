import json
import socketserver
import threading
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit

import msgspec
from playwright.sync_api import expect

from bmsd.core.commands import Command, Reply
from tests.store.helpers import state

PASSWORD = "correct horse"
FILE = {"Content-Type": "application/x-bmsd-file"}


class ScriptedDaemon(socketserver.UnixStreamServer):
    """Speaks the control socket's protocol with whatever state a test sets."""

    def __init__(self, path):
        super().__init__(path, None)
        self.state = state(chemistry="lfp", cell_min_v=2.5, cell_max_v=3.65, charge=True)
        self.reply = Reply(True, "Done.")
        self.commands = []
        self.polls = 0
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def finish_request(self, link, _):
        with link.makefile("rb") as stream:
            command = msgspec.json.decode(stream.readline(), type=Command)
        if command.name == "status":
            self.polls += 1
        else:
            self.commands.append(command)
        answer = self.state if command.name == "status" else self.reply
        link.sendall(msgspec.json.encode(answer) + b"\n")

    def stop(self):
        self.shutdown()
        self.server_close()


class Visitor:
    """An HTTP client that keeps its cookie and token as the page does."""

    def __init__(self, url):
        self.address = urlsplit(url).netloc
        self.headers = {"Content-Type": "application/json", "Origin": f"http://{self.address}"}

    def request(self, path, body=None, headers=None):
        """Gives (status, body); the answer's headers are left in `answer_headers`."""
        link = HTTPConnection(self.address, timeout=60)
        data = body if body is None or isinstance(body, bytes) else json.dumps(body)
        link.request("GET" if body is None else "POST", path, data, self.headers | (headers or {}))
        answer = link.getresponse()
        text = answer.read().decode()
        link.close()
        self.answer_headers = answer.headers
        is_json = answer.headers.get_content_type() == "application/json"
        return answer.status, json.loads(text) if is_json else text

    def log_in(self, password):
        status, body = self.request("/api/login", {"password": password})
        if status == 200:
            self.headers["Cookie"] = self.answer_headers["Set-Cookie"].split(";")[0]
            self.headers["X-CSRF-Token"] = body["csrf_token"]
        return status


def eventually(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def log_in(page):
    """Answers the dialog that asks for the password."""
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.locator("#account")).to_have_text("Log out")


def fits(page):
    return page.locator("html").evaluate("page => page.scrollWidth <= innerWidth")
