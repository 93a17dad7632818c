import pytest

from benchmarks.soak import Commuter


@pytest.mark.long
def test_two_days_of_a_healthy_noisy_pack_trip_nothing():
    commuter = Commuter(3, "soc.method=counting", scan_s=60, full_rate_for_s=15)
    with commuter.simulation as simulation:
        commuter.live_a_day()
        commuter.live_a_day()
        assert not simulation.trips
        assert simulation.state.discharged_wh > 150 and simulation.state.soc > 0.9
