"""The records are edited from another process while the daemon runs."""

import json
from pathlib import Path

from bmsd.settings.loader import load_settings
from tests.store.helpers import files_holding


def test_a_customer_is_forgotten_and_restored_while_the_daemon_runs(shop, cli, tmp_path_factory):
    def bmsd(*words):
        status, out, error = cli(*words, "-c", shop.config)
        assert status == 0, error
        return out

    def name():
        return json.loads(bmsd("status", "--json"))["pack_name"]

    folder = Path(shop.config).parent
    assert Path(load_settings(shop.config).service.state_dir).is_relative_to(folder)
    backup = tmp_path_factory.mktemp("stick") / "records.db"
    bmsd("pack", "Zebedee Qiux")
    bmsd("note", "Call 555 0199")
    bmsd("rename", "Zebedee Qiux", "Zebedee Quix")
    assert name() == "Zebedee Quix"
    bmsd("backup", backup)
    for secret in ("Zebedee", "555 0199"):
        assert {name.removesuffix("-wal") for name in files_holding(folder, secret)} == {
            "history.db"
        }

    bmsd("delete", "--pack", "Zebedee Quix", "--yes")
    assert name() is None
    assert not files_holding(folder, "Zebedee") + files_holding(folder, "555 0199")

    bmsd("pack", "Next")
    bmsd("restore", backup)
    visits = json.loads(bmsd("history", "--json"))["visits"]
    assert [(v["pack"], v["notes"], v["open"]) for v in visits] == [
        ("Zebedee Quix", ["Call 555 0199"], False),
        ("Next", [], True),
    ]
    assert shop.until(lambda state: state.charge and state.load).faults == ()
    shop.daemon.terminate()
    journal = shop.daemon.communicate()[1]
    assert "command: note" in journal and "Zebedee" not in journal and "555 0199" not in journal
