"""A broker inside this process, so that the demo needs nothing installed."""

import asyncio
import logging
import socket
import threading
from concurrent.futures import Future
from contextlib import suppress

from amqtt.broker import Broker

from bmsd.errors import BmsdError

HOST = "127.0.0.1"
CLOSE_S = 2.0


class EmbeddedBroker:
    """amqtt on a free loopback port, without logins. It listens once constructed."""

    def __init__(self) -> None:
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        with socket.socket() as probe:
            probe.bind((HOST, 0))
            self.port: int = probe.getsockname()[1]
        self._started: Future[asyncio.AbstractEventLoop] = Future()
        self._stop = asyncio.Event()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve()), name="broker", daemon=True
        )
        self._thread.start()
        try:
            self._loop = self._started.result()
        except Exception as error:
            raise BmsdError(f"the embedded MQTT broker did not start: {error}") from None

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join(2 * CLOSE_S)

    async def _serve(self) -> None:
        loop = asyncio.get_running_loop()
        # amqtt leaves a failed task behind for each client that vanishes.
        loop.set_exception_handler(lambda _loop, _context: None)
        config = {
            "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{self.port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
        try:
            broker = Broker(config)
            await broker.start()
        except Exception as error:
            self._started.set_exception(error)
            return
        self._started.set_result(loop)
        await self._stop.wait()
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), CLOSE_S)
