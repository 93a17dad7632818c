"""Logging in and out, and the commands that a login allows."""

import asyncio
import hmac
import logging
import time

from aiohttp import web
from msgspec import Struct
from msgspec.structs import replace

from bmsd import client
from bmsd.core.commands import COMMANDS, Command, Reply
from bmsd.settings.schema import Settings
from bmsd.web import auth
from bmsd.web.guards import RefusedError, json_body, json_response
from bmsd.web.live import Live

log = logging.getLogger(__name__)

# A rescue needs a person at the bench, and settings change only over SSH.
ALLOWED = COMMANDS.keys() - {"rescue", "reload"}
NO_PASSWORD = "No password is set. Run `sudo bmsd password` on the Pi."


class Login(Struct):
    password: str


class Actions:
    def __init__(self, settings: Settings, live: Live) -> None:
        self._service = settings.service
        self._live = live
        self._cookie = f"bmsd-{settings.pack.id}"  # browsers share cookies between ports
        self._sessions = auth.Sessions()
        self._guesses = auth.GuessLimit()
        self._hashing = asyncio.Lock()  # one at a time, for each takes 16 MiB

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/session", self.session),
            web.post("/api/login", self.login),
            web.post("/api/logout", self.logout),
            web.post("/api/command", self.command),
        ]

    async def session(self, request: web.Request) -> web.Response:
        stored = await self._stored_hash()
        session = self._find(request, stored)
        return json_response(
            {
                "csrf_token": session.csrf_token if session else None,
                "problem": None if stored else NO_PASSWORD,
            }
        )

    async def login(self, request: web.Request) -> web.Response:
        password = (await json_body(request, Login)).password
        address = request.remote or "unknown"
        stored = await self._stored_hash()
        if stored is None:
            raise RefusedError(403, NO_PASSWORD)
        if not self._guesses.allow(address, time.monotonic()):
            raise RefusedError(429, "Too many wrong passwords. Wait a minute.")
        async with self._hashing:
            right = await asyncio.to_thread(auth.matches, password, stored)
        if not right:
            log.warning("wrong password from %s", address)
            raise RefusedError(401, "Wrong password.")
        log.info("login from %s", address)
        self._guesses.forgive(address)
        key, session = self._sessions.start(stored, time.monotonic())
        response = json_response({"csrf_token": session.csrf_token})
        response.set_cookie(
            self._cookie,
            key,
            max_age=auth.SESSION_S,
            httponly=True,
            samesite="Strict",
            secure=request.headers.get("Origin", "").startswith("https:"),
        )
        return response

    async def logout(self, request: web.Request) -> web.Response:
        await self._require_login(request)
        self._sessions.end(request.cookies[self._cookie])
        response = json_response(Reply(True, "Logged out."))
        response.del_cookie(self._cookie)
        return response

    async def command(self, request: web.Request) -> web.Response:
        await self._require_login(request)
        command = replace(await json_body(request, Command), source=f"web {request.remote}")
        if command.name not in ALLOWED:
            raise RefusedError(403, f"The dashboard has no command {command.name!r}.")
        log.info("%s: %s %r", command.source, command.name, command.value)
        reply = await asyncio.to_thread(client.send, self._service.socket, command)
        await self._live.refresh()
        return json_response(reply, 200 if reply.ok else 409)

    async def _require_login(self, request: web.Request) -> None:
        stored = await self._stored_hash()
        if stored is None:
            raise RefusedError(403, NO_PASSWORD)
        session = self._find(request, stored)
        if session is None:
            raise RefusedError(401, "Log in first.")
        token = request.headers.get("X-CSRF-Token", "").encode(errors="replace")
        if not hmac.compare_digest(token, session.csrf_token.encode()):
            raise RefusedError(401, "This page's login is out of date. Log in again.")

    def _find(self, request: web.Request, stored: str | None) -> auth.Session | None:
        return self._sessions.find(request.cookies.get(self._cookie, ""), stored, time.monotonic())

    async def _stored_hash(self) -> str | None:
        return await asyncio.to_thread(auth.stored_hash, self._service.state_dir)
