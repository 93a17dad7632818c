from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Scenario
from bmsd.store.records import Records


def test_letter_case_does_not_split_a_packs_history():
    with Simulation(Scenario(set={"pack.cells": 2})) as sim:
        for name in ("Blue Gazelle", "Red", "blue gazelle"):
            sim.command("pack", name)
            sim.run(30)
        assert sim.state.pack_name == "Blue Gazelle"
        sim.stop()
        visits = Records(sim.settings.service.state_dir).visits("Blue Gazelle")
        assert [visit.id for visit in visits] == [1, 3]
