"""The daemon: its loop, systemd, the watchdogs, reload and the control socket."""
