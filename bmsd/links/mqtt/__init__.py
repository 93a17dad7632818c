"""MQTT: state, events, commands and Home Assistant discovery."""

from bmsd.links.mqtt.link import MqttLink

__all__ = ["MqttLink"]
