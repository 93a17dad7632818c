"""The one place that chooses between the Pi and the simulated bench."""

from bmsd.settings.hardware import Hardware
from bmsd.settings.schema import Settings
from drivers.system import System


def open_system(settings: Settings | Hardware) -> System:
    rig = (settings.hardware if isinstance(settings, Settings) else settings).rig
    if rig:
        from bmsd.sim.remote import connect

        return connect(rig)
    from drivers.linux import LinuxSystem

    return LinuxSystem()
