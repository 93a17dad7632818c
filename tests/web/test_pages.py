from urllib.parse import quote

import pytest
from msgspec.structs import replace

from bmsd.errors import BmsdError
from bmsd.store.rows import Sample
from bmsd.web.series import chart_series
from bmsd.web.server import serve_in_thread
from tests.store.helpers import state
from tests.store.visits import NAME, record_two_visits
from tests.web.helpers import eventually


def test_the_page_may_load_nothing_from_elsewhere(visitor):
    assert visitor.request("/")[0] == 200
    policy = visitor.answer_headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


def test_many_visitors_cost_the_daemon_no_more_than_one(visitor, daemon):
    for _ in range(200):
        assert visitor.request("/api/live")[1]["state"]["cells"][3]["volts"] == 3.33
    assert daemon.polls < 50


def test_triage_follows_the_daemon_to_another_chemistry(visitor, daemon):
    daemon.state = state(volts=(3.9,) * 4, chemistry="nmc", cell_min_v=3.0, cell_max_v=4.2)
    eventually(lambda: visitor.request("/api/live")[1]["state"]["chemistry"] == "nmc")
    assert visitor.request("/api/live")[1]["triage"]["verdict"] == "even"


def test_records_are_served_without_the_daemon(visitor, settings, daemon):
    daemon.stop()
    assert visitor.request("/api/visits") == (200, [])
    assert visitor.request("/report/latest")[0] == 404
    record_two_visits(settings)

    assert visitor.request("/api/visits/latest")[1]["headline"] == "Replace cell 3."
    assert visitor.request(f"/api/trend?pack={quote(NAME)}")[1]["warnings"][0]["cell"] == 3
    assert visitor.request("/api/visits/1/series?last_s=100")[1]["time_s"][0] >= 200
    assert visitor.request("/api/visits/1.csv")[1].startswith("time_s,current_a,cell_1_v")
    assert len(visitor.request("/api/faults/1.csv")[1].splitlines()) == 302
    report = visitor.request("/report/2")[1]
    assert "Replace cell 3." in report and "<script" not in report
    for path in ("/api/visits/9", "/api/faults/9.csv", "/api/trend?pack=x", "/report/x"):
        assert visitor.request(path)[0] == 404
    assert visitor.request("/api/visits/1/series?last_s=x")[0] == 400


def test_a_chart_keeps_a_sag_of_one_sample():
    samples = [Sample(t, 0.0, (3.3, 2.4 if t == 5003 else 3.3), (), ()) for t in range(10_000)]
    series = chart_series(samples, 0, 10_000)
    assert len(series["time_s"]) < 500
    assert (3.3, 2.4) in series["cell_v"]


def test_a_port_in_use_is_named(server, settings):
    port = int(server.url.rstrip("/").rpartition(":")[2])
    with pytest.raises(BmsdError, match=f"port {port}: Address already in use"):
        serve_in_thread(replace(settings, web=replace(settings.web, port=port)))
