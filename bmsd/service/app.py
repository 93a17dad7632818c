"""The daemon as a process: claims, signals, the control socket and the supervisors."""

import gc
import logging
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from bmsd.service import runtime
from bmsd.service.control import ControlSocket
from bmsd.service.daemon import Daemon
from bmsd.service.journal import logging_to_journal
from bmsd.service.reload import Reloader
from bmsd.service.supervision import Supervision
from bmsd.settings.schema import Settings
from drivers.system import System

log = logging.getLogger(__name__)


def serve(
    config: Path, load: Callable[[], Settings], open_system: Callable[[Settings], System]
) -> None:
    """Runs until SIGTERM or SIGINT. Any other end leaves "armed" on the card."""
    signals: set[int] = set()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.add(number))
    sys.setswitchinterval(0.001)  # a busy helper thread hands the interpreter back sooner
    settings = load()
    with ExitStack() as closers:
        closers.enter_context(logging_to_journal())
        runtime.claim(settings, closers)
        runtime.leave_note(config, settings)
        supervision = Supervision(settings.service)
        closers.callback(supervision.close)
        system = open_system(settings)
        closers.callback(system.close)
        daemon = Daemon(settings, system)
        closers.push(lambda error, *_: daemon.close(clean=error is None))
        daemon.soc_watchdog = supervision.soc_watchdog
        daemon.links.open_mqtt(settings)
        daemon.links.open_console(settings)
        reloader = Reloader(daemon, load)
        gc.freeze()  # what start-up made is never collected, so later collections are short

        daemon.step()
        closers.callback(ControlSocket(daemon, reloader.reload).close)
        closers.callback(daemon.board.off)  # before anything that can wait
        supervision.ready()
        while not signals - {signal.SIGHUP}:
            if signal.SIGHUP in signals:
                signals.discard(signal.SIGHUP)
                threading.Thread(target=reloader.reload, name="reload", daemon=True).start()
            if daemon.controller.standby.power_off:
                log.warning("the pack has been idle for standby.power_off_days; powering off")
                (runtime.shared_dir(settings.hardware) / "power-off").touch()
                break
            daemon.wait()
            daemon.step()
            supervision.feed(daemon.clock.now_s(), daemon.state)
