"""As real processes, and with the links that others watch."""

import csv
import json

import pytest

from benchmarks._workshop import Workshop
from bmsd.core.sense.soc.estimator import Estimator
from bmsd.links.mqtt import discovery
from bmsd.settings.cell_model import load_model
from bmsd.settings.loader import build_settings
from tests.core.intake.shop import LFP, Shop
from tests.mosquitto import Mosquitto


def test_a_pack_is_confirmed_from_the_shell_even_while_the_file_is_broken(tmp_path, cli):
    scenario = {"profile": "workshop-16s", "cells": {"chemistry": "nmc", "soc": [0.6] * 13}}
    with Workshop(tmp_path, "hardware.latch_timeout_s=5", scenario=scenario) as shop:
        shop.start()
        shop.until(lambda state: state.bench and state.bench.cells == 13)

        def bmsd(*words):
            return cli(*words, "-c", shop.config)

        status, _, error = bmsd("pack", "Blue", "--cells", "10", "--capacity-ah", "14")
        assert status == 1 and "counts 13 cells, not 10" in error and shop.all_off()
        assert bmsd("calibrate", "--cell", "13=3.85")[0] == 0
        sound = shop.config.read_text()
        shop.config.write_text("pack: [")
        assert bmsd("pack", "Blue", "--chemistry", "nmc", "--capacity-ah", "41")[0] == 0
        shop.until(lambda state: state.charge)
        assert bmsd("amend", "--capacity-ah", "14")[0] == 0
        assert json.loads(bmsd("status", "--json")[1])["bench"]["capacity_ah"] == 14
        status, out, error = bmsd("triage", "--json")
        assert status == 0 and "running daemon's settings" in error
        assert {cell["result"] for cell in json.loads(out)["cells"]} == {"pass"}
        assert "Blue" in bmsd("history")[1] and "13S NMC" in bmsd("events")[1]
        shop.config.write_text(sound.replace("control.sock", "moved.sock"))
        assert bmsd("charge", "off")[0] == 0


def test_a_simulated_log_has_columns_for_the_largest_pack(tmp_path, cli):
    (tmp_path / "day.yaml").write_text(
        "{profile: workshop-16s, hours: 0.005, cells: {count: 4}, events: ["
        "{at_s: 2, set: {pack.swap: 7s nmc 9ah}}, {at_s: 9, set: {pack.swap: 3s lfp 9ah}}]}"
    )
    assert cli("simulate", tmp_path / "day.yaml", "--out", tmp_path / "log.csv")[0] == 0
    rows = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert float(rows[-1]["cell_3_v"]) > 3.2 and (rows[-1]["cell_7_v"], rows[-1]["bled_7_ah"]) == (
        "",
        "",
    )
    assert any(float(row["cell_7_v"] or 0) > 3.6 for row in rows)


def test_home_assistant_and_the_display_follow_the_count(tmp_path):
    with Mosquitto(tmp_path) as broker:
        seen = broker.subscribe()
        links = {"mqtt.host": broker.host, "mqtt.port": broker.port, "lcd.chip.address": 0x27}
        with Shop(links) as shop:
            shop.wait_for(lambda: "Confirm it" in shop.bench.lcd.lines()[1], 30)
            shop.confirm(capacity_ah=14)
            topic = discovery.message(shop.settings)[0]
            large = seen.wait(topic, lambda news: news["device"]["model"] == "13S nmc, 14 Ah")
            assert large["components"]["cell_13_voltage"]["name"] == "Cell 13 voltage"
            shop.swap(LFP)
            shop.confirm("Red", capacity_ah=20)
            small = seen.wait(topic, lambda news: news["device"]["model"] == "10S lfp, 20 Ah")
            assert small["components"]["cell_13_voltage"] == {"platform": "sensor"}
            shown = set()
            shop.run(40, until=lambda: shown.update(shop.bench.lcd.lines()))
            assert any("10:3.3" in line for line in shown) and not any("13:" in s for s in shown)


@pytest.mark.parametrize("rating_ah", [14, 12])
def test_a_learned_capacity_outlives_another_charge_and_a_corrected_rating(rating_ah):
    def first_reading(capacity_ah, volts, saved=None):
        pack = {"chemistry": "nmc", "cells": 1, "capacity_ah": capacity_ah}
        settings = build_settings({"pack": pack})
        estimator = Estimator(settings, load_model(settings))
        estimator.restore(saved, vouched=True)
        estimator.update(1.0, [volts], 0.0, [25.0], [0.0])
        return json.loads(json.dumps(estimator.save()))

    saved = first_reading(14, 3.6)
    mean, sigma, *_ = saved["cells"][0][2]
    mean[1], sigma[1] = 1.4, 0.01  # it has been seen to hold 10 Ah
    gain = first_reading(rating_ah, 4.0, saved)["cells"][0][2][0][1]
    assert rating_ah / gain == pytest.approx(10, rel=0.04)
