from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Charger, Scenario


def test_repeating_charge_on_does_not_put_off_the_charge_time_out():
    settings = {"pack.cells": 2, "charging.max_hours": 0.1}
    with Simulation(Scenario(set=settings, charger=Charger(amps=2))) as sim:
        for _ in range(7):
            sim.command("charge", "on")
            sim.run(60)
        assert [trip.code for trip in sim.trips] == ["charge_timeout"]
        assert not sim.bench.conducting().charge
