"""A fake of bleak's scanner and client. Everything above them is the real aiobmsble."""

import asyncio
from types import SimpleNamespace

from bmsd.sim.boards.replies import REPLIES

ADDRESS = "02:00:00:00:00:01"
PASSWORD = b"hunter22"
ADVERTS = {  # name, service, manufacturer's data
    "jbd": ("JBD-SP14S004", "ff00", {}),
    "daly-d2": ("DL-40D63C", "fff0", {}),
    "jk": ("JK-B2A24S", "ffe0", {0x0B65: b"\x88\xa0"}),
    "ant-old": ("ANT-BLE16ZMUB", "ffe0", {}),
    "ant-new": ("ANT-BLE24BHUB", "ffe0", {}),
    "dometic": ("Battery", "fefb", {2117: b"\x14\x85"}),
    "pro": ("Pro BMS", "fff0", {}),
    "saftkiste": ("Battery", "180f", {4660: bytes(range(1, 8))}),
    "other": ("Headphones\x1b[2J", "110b", {}),
}


def uuid(short):
    return f"0000{short}-0000-1000-8000-00805f9b34fb"


def simulated(board, protocol):
    return lambda request: [REPLIES[protocol](request, board.gauges())]


def jk_replay(cells_frame, version):
    """The captures hold no identity frame, so this one is made up, password and all."""
    identity = bytearray(b"\x55\xaa\xeb\x90\x03".ljust(299, b"\0"))
    identity[30:35], identity[62:70] = f"{version}.10".encode(), PASSWORD
    identity.append(sum(identity) % 256)
    ready = b"\xaa\x55\x90\xeb\xc8\x01\x01" + bytes(12) + b"\x44"
    return lambda request: {0x97: [identity, ready], 0x96: [cells_frame]}[request[4]]


class Air:
    """One board. `answer` gives a request's frames, which arrive `piece` bytes at a time."""

    def __init__(self):
        self.kind, self.answer, self.piece = "jbd", lambda _: [], 20
        self.in_reach, self.connected, self.connections, self.heard = True, False, 0, set()

    def drop_off(self):
        self.in_reach = self.connected = False


class Scanner:
    def __init__(self, air):
        self.air = air

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        pass

    async def advertisement_data(self):
        from bleak import AdvertisementData, BLEDevice

        while True:
            for address, kind in (("02:00:00:00:00:02", "other"), (ADDRESS, self.air.kind)):
                if self.air.in_reach and not self.air.connected:
                    name, service, maker = ADVERTS[kind]
                    for said in (None, name):  # the name comes in a second packet
                        advert = AdvertisementData(said, maker, {}, [uuid(service)], None, -60, ())
                        yield BLEDevice(address, said, {}), advert
            await asyncio.sleep(0.02)


class Services(list):
    def get_characteristic(self, _):
        return self[0].characteristics[0]


class Client:
    def __init__(self, air):
        self.air, self._mine, self._notify = air, False, None
        one = SimpleNamespace(uuid=uuid("ffe1"), handle=3, properties=["notify", "write"])
        self.services = Services([SimpleNamespace(characteristics=[one])])

    @property
    def is_connected(self):
        return self._mine and self.air.connected

    async def connect(self, **_):
        self._mine = self.air.connected = True
        self.air.connections += 1

    async def disconnect(self):
        if self._mine:
            self._mine = self.air.connected = False

    async def start_notify(self, _, notify):
        self._notify = notify

    async def write_gatt_char(self, _, request, response=None):
        from bleak.exc import BleakError

        if not self.is_connected:
            raise BleakError("Not connected")
        self.air.heard.add(bytes(request))
        for n, frame in enumerate(self.air.answer(bytes(request))):
            asyncio.get_running_loop().call_later(0.05 * n, self._send, frame)

    def _send(self, frame):
        for at in range(0, len(frame), self.air.piece):
            self._notify(None, bytearray(frame[at : at + self.air.piece]))
