"""The shop's bench under the real daemon, and the day's three packs."""

from bmsd.sim.scenario import Cells, Charger
from bmsd.store.records import Records
from tests.core.safety.bench.rig import Rig

LFP, NMC, LARGE = "10s lfp 20ah", "13s nmc 14ah 60%", "14s nmc 17ah 70%"


class Shop(Rig):
    """Starts with a 13S NMC pack of 14 Ah, and its charger, plugged in."""

    def __init__(self, settings=None, **scenario):
        usual = {
            "cells": Cells(chemistry="nmc", soc=[0.6] * 13, capacity_ah=14),
            "charger": Charger(amps=4),
            "scan_s": 0.25,
        }
        super().__init__(settings, profile="workshop-16s", **(usual | scenario))

    @property
    def records(self):
        self.daemon.reporter.recorder.sync()
        return Records(self.settings.service.state_dir)

    def confirm(self, name="Blue", chemistry="", **options):
        reply = self.command("pack", name, chemistry, **options)
        assert reply.ok, reply.message
        self.run(2)

    def refusal(self, name="Blue", chemistry="", **options):
        reply = self.command("pack", name, chemistry, **options)
        self.run(2)
        assert not reply.ok and not self.on and not self.state.bench.confirmed
        return reply.message

    def swap(self, pack):
        self.set({"pack.swap": pack}, 6)
