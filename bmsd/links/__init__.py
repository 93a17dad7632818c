"""Ways out of the daemon: MQTT, Home Assistant, the LCD and the serial console."""
