"""Home Assistant's device discovery: one retained message that describes every entity."""

import msgspec

from bmsd import __version__
from bmsd.core.state import NOTICE
from bmsd.links.mqtt.entities import Entity, entities, every_entity
from bmsd.settings.schema import Settings

BIRTH_TOPIC = "homeassistant/status"
SWEPT_CELLS = 32  # a larger pack's entities beyond these stay, and read unknown


def message(settings: Settings) -> tuple[str, bytes]:
    """The topic and its payload."""
    pack = settings.pack
    watched = f"; {NOTICE}" if settings.bms.address else ""
    components = {key: _component(pack.id, key, each) for key, each in entities(settings).items()}
    # A bare platform removes an entity. What was announced before is not known: the settings may
    # have changed while the daemon was stopped, and an ACL need not let it read the old message.
    for key, entity in every_entity(max(SWEPT_CELLS, settings.channels)).items():
        components.setdefault(key, {"platform": entity.config["platform"]})
    document = {
        "device": {
            "identifiers": [f"bmsd_{pack.id}"],
            "name": pack.id,
            "manufacturer": "bmsd",
            "model": f"{pack.cells}S {pack.chemistry}, {pack.capacity_ah:g} Ah{watched}",
            "sw_version": __version__,
        },
        "origin": {"name": "bmsd", "sw_version": __version__},
        "availability_topic": f"bmsd/{pack.id}/availability",
        "components": components,
    }
    # The id has a topic level to itself, so that an ACL pattern can tie it to a login.
    return f"homeassistant/device/bmsd/{pack.id}/config", msgspec.json.encode(document)


def _component(pack_id: str, key: str, entity: Entity) -> dict[str, object]:
    config = entity.config | {"unique_id": f"bmsd_{pack_id}_{key}"}
    if entity.read:
        config["state_topic"] = f"bmsd/{pack_id}/state"
        # A missing value renders as "None", which is shown as unknown and logs nothing.
        config["value_template"] = "{{ value_json.get('shown', {}).get('" + key + "') }}"
    if config["platform"] not in ("sensor", "binary_sensor"):
        config["command_topic"] = f"bmsd/{pack_id}/command"
    return config
