"""Serve the dashboard and /metrics. It only talks to the daemon, so stopping it is harmless.

It listens on this machine alone until web.host says otherwise. Its buttons work once
`bmsd password` has set a password.

Example: bmsd web --set web.host=0.0.0.0
"""

import argparse
import logging
import signal

from bmsd.cli.options import add_settings, settings_from


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.web.server import serve_in_thread

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    server = serve_in_thread(settings_from(args))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        print(f"Dashboard at {server.url}", flush=True)
        server.wait()
    except KeyboardInterrupt:
        server.close()
        return 0
    return 1  # the server ended by itself, and has logged why
