import pytest
from msgspec import structs

from bmsd.errors import InputError
from bmsd.settings.cell_model import dump_model, load_model
from bmsd.settings.cells.presets import preset_model
from bmsd.settings.loader import log_settings


def settings_for(chemistry, *overrides):
    return log_settings(chemistry, 1, 20, temperatures=1, has_current=True, overrides=overrides)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "lto", "sodium", "custom"])
@pytest.mark.parametrize("hysteresis", [-1, 0, 1])
def test_the_look_up_inverts_the_curve(chemistry, hysteresis):
    model = preset_model(chemistry, settings_for("nmc").limits)
    for percent in range(101):
        volts = model.ocv_v(percent / 100, hysteresis=hysteresis)
        assert model.soc_at(volts, hysteresis) == pytest.approx(percent / 100, abs=1e-6)
    assert (model.soc_at(0.1), model.soc_at(5.5)) == (0, 1)


def test_a_cold_or_small_cell_has_more_resistance():
    model = load_model(settings_for("lfp"))
    assert model.resistance_ohms(10) == pytest.approx(2 * model.resistance_ohms(20))
    assert model.resistance_ohms(20, 0) > 1.5 * model.resistance_ohms(20)


def test_a_model_file_loads_back_equal(tmp_path):
    model = structs.replace(load_model(settings_for("nmc")), capacity_ah=2.05)
    (tmp_path / "cell.yaml").write_text(dump_model(model), encoding="utf-8")
    assert load_model(settings_for("nmc", f"soc.model={tmp_path}/cell.yaml")) == model


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("chemistry: nmc", "chemistry: lfp", "model of lfp cells"),
        ("version: 1", "version: 2", "version"),
        ("[0.5, 3.703", "[0.5, 3.5", "must rise"),
        ("series_ohm_ah", "seris_ohm_ah", "seris_ohm_ah"),
    ],
)
def test_a_wrong_model_file_is_refused(tmp_path, old, new, cause):
    text = dump_model(load_model(settings_for("nmc"))).replace(old, new)
    (tmp_path / "cell.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        load_model(settings_for("nmc", f"soc.model={tmp_path}/cell.yaml"))
