"""Settings for the history and the dashboard that shows it."""

from bmsd.settings.section import Port, Positive, Section


class History(Section, frozen=True, kw_only=True):
    every_s: Positive = 10.0
    max_mb: Positive = 200.0


class Web(Section, frozen=True, kw_only=True):
    host: str = "127.0.0.1"
    port: Port = 8080
