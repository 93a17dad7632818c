"""A real Home Assistant core with its recorder and MQTT, and with no web server or discovery.

Usage: core.py FOLDER BROKER_PORT. Each line read is a JSON list, of a method of `Driver` and its
arguments, and is answered with a line of JSON. Warnings go to FOLDER/log. It stops at end of input.
"""

import asyncio
import importlib
import json
import logging
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.components import mqtt, recorder
from homeassistant.components.mqtt.util import async_forward_entry_setup_and_setup_discovery
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.helpers.recorder import async_initialize_recorder
from homeassistant.setup import async_setup_component

PLATFORMS = ("sensor", "binary_sensor", "switch", "select", "button", "number")


class Driver:
    def __init__(self, hass):
        self.hass, self.states, self.latest = hass, 0, b"{}"

    @core.callback
    def hear(self, message):
        self.states, self.latest = self.states + 1, message.payload

    async def heard(self):
        """The count of `state` messages, and the scan that the last was made at."""
        return self.states, json.loads(self.latest).get("health", {}).get("scans")

    async def entities(self):
        return {
            entry.unique_id: {"entity_id": entry.entity_id, "state": state and state.state}
            for entry in entity_registry.async_get(self.hass).entities.values()
            for state in [self.hass.states.get(entry.entity_id)]
        }

    async def models(self):
        return [device.model for device in device_registry.async_get(self.hass).devices.values()]

    async def call(self, service, entity_id, data):
        domain, data = entity_id.split(".")[0], {"entity_id": entity_id, **data}
        await self.hass.services.async_call(domain, service, data, blocking=True)

    async def rows(self):
        """Each row of the recorder's `states` table, oldest first."""
        await self.hass.async_block_till_done()
        await recorder.get_instance(self.hass).async_block_till_done()
        query = "SELECT m.entity_id, state FROM states JOIN states_meta m USING (metadata_id)"
        with closing(sqlite3.connect(self.hass.config.path("home-assistant_v2.db"))) as database:
            return database.execute(f"{query} ORDER BY state_id").fetchall()


async def start(hass, port):
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload", "websocket_api"})
    async_initialize_recorder(hass)
    assert await async_setup_component(hass, "recorder", {"recorder": {"commit_interval": 1}})
    assert await async_setup_component(hass, "mqtt", {})
    await hass.async_start()
    if not hass.config_entries.async_entries("mqtt"):
        flows = hass.config_entries.flow
        form = await flows.async_init("mqtt", context={"source": "user"})
        done = await flows.async_configure(form["flow_id"], {"broker": "127.0.0.1", "port": port})
        assert done["type"] == "create_entry", done
    assert await mqtt.async_wait_for_mqtt_client(hass)
    # This release warns of its own code when any device makes it load two platforms at once.
    (entry,) = hass.config_entries.async_entries("mqtt")
    await async_forward_entry_setup_and_setup_discovery(hass, entry, set(PLATFORMS))


async def main(folder, port):
    hass = core.HomeAssistant(folder)
    try:
        await start(hass, port)
        driver = Driver(hass)
        await mqtt.async_subscribe(hass, "bmsd/+/state", driver.hear)
        while line := await asyncio.to_thread(sys.stdin.readline):
            method, *arguments = json.loads(line)
            print(json.dumps(await getattr(driver, method)(*arguments)), flush=True)
    finally:
        await hass.async_stop(force=True)


if __name__ == "__main__":
    for platform in (*PLATFORMS, "config_flow"):  # or the core warns of imports that block its loop
        importlib.import_module(f"homeassistant.components.mqtt.{platform}")
    Path(sys.argv[1], "configuration.yaml").touch()
    logging.basicConfig(filename=f"{sys.argv[1]}/log", level=logging.WARNING)
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))
