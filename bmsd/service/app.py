"""The daemon as a process: claims, signals, the control socket and the supervisors."""

import gc
import logging
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from bmsd.board.cautions import cautions
from bmsd.board.pace import pace_warnings
from bmsd.core.commands import Reply
from bmsd.service import runtime
from bmsd.service.control import ControlSocket
from bmsd.service.daemon import Daemon
from bmsd.service.journal import logging_to_journal
from bmsd.service.reload import Reloader, ask_for_restart
from bmsd.service.running import Running
from bmsd.service.supervision import Supervision
from bmsd.settings.doubts import doubts
from bmsd.settings.schema import Settings
from bmsd.store.handover import take_over
from drivers.clock import RealClock
from drivers.memory_lock import lock_memory
from drivers.system import System

log = logging.getLogger(__name__)

# While a helper thread computes, each of a scan's transfers waits this long for the interpreter.
SWITCH_S = 0.0002


def serve(
    config: Path, load: Callable[[], Settings], open_system: Callable[[Settings], System]
) -> None:
    """Runs until SIGTERM or SIGINT. Any other end leaves "armed" on the card."""
    signals: set[int] = set()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.add(number))
    sys.setswitchinterval(SWITCH_S)
    settings = load()
    with ExitStack() as closers:
        closers.enter_context(logging_to_journal())
        runtime.claim(settings, closers)
        runtime.leave_note(config, runtime.note_of(settings))
        if settings.bms.address:
            _watch(settings, load, signals, closers)
            return
        for warning in (*take_over(settings), *cautions(settings), *pace_warnings(settings)):
            log.warning("%s", warning)
        supervision = Supervision(settings.service)
        closers.callback(supervision.close)
        system = open_system(settings)
        closers.callback(system.close)
        daemon = Daemon(settings, system)
        closers.push(lambda _kind, error, _trace: daemon.close(error))
        daemon.soc_watchdog = supervision.soc_watchdog
        daemon.links.open_mqtt(daemon.settings)
        daemon.links.open_console(settings)
        reloader = Reloader(daemon, load)
        reloader.on_applied = lambda new: runtime.leave_note(config, runtime.note_of(new))
        closers.callback(ControlSocket(daemon, reloader.reload).close)
        # These two come before anything that can wait: a slow card must not reboot the Pi.
        closers.callback(supervision.close)
        closers.callback(daemon.halt)
        gc.freeze()  # what start-up made is never collected, so later collections are short
        _stay_in_memory(settings)
        _loop(daemon, supervision, reloader.reload, signals)
    runtime.leave_note(config, runtime.note_of(settings, stopped=True))
    if daemon.controller.power_off:
        (runtime.shared_dir(settings.hardware) / "power-off").touch()


def _watch(
    settings: Settings, load: Callable[[], Settings], signals: set[int], closers: ExitStack
) -> None:
    from bmsd.service.watching import Watching  # a bench carries no decoders

    for warning in (*take_over(settings), *doubts(settings)):
        log.warning("%s", warning)
    supervision = Supervision(settings.service)
    daemon = Watching(settings, RealClock())
    closers.push(lambda _kind, error, _trace: daemon.close(error))
    daemon.links.open_mqtt(settings)
    daemon.links.open_console(settings)
    reload = partial(ask_for_restart, settings, load)
    closers.callback(ControlSocket(daemon, reload).close)
    closers.callback(supervision.close)
    _loop(daemon, supervision, reload, signals)


def _stay_in_memory(settings: Settings) -> None:
    try:
        lock_memory()
    except OSError as error:
        if not settings.hardware.rig:
            log.warning(
                "cannot lock memory (%s), so swapping may trip the latch; "
                "run bmsd as its service, or with `ulimit -l unlimited`",
                error.strerror,
            )


def _loop(
    daemon: Running, supervision: Supervision, reload: Callable[[], Reply], signals: set[int]
) -> None:
    daemon.step()
    supervision.ready()
    reloading = threading.Thread()
    while not signals - {signal.SIGHUP}:
        if signal.SIGHUP in signals and not reloading.is_alive():
            signals.discard(signal.SIGHUP)
            reloading = threading.Thread(target=reload, name="reload", daemon=True)
            reloading.start()
        if daemon.power_off:
            log.warning("the pack has been idle for standby.power_off_days; powering off")
            return
        daemon.wait()
        daemon.step()
        supervision.feed(daemon.clock.now_s(), daemon.state)
