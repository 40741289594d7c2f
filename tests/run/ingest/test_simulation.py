import sys

import pytest

from tests.run.ingest.simulation import simulate


@pytest.mark.skipif(sys.platform != "linux", reason="needs SIGKILL and /proc")
def test_three_hours_of_mishaps_give_the_outputs_of_a_batch_run(monkeypatch):
    monkeypatch.setenv("LUTGRID_ENGINE", "scipy")
    *_, files, blocked = simulate(radars=4, cycles=36, kills=[14], seed=3).T
    assert blocked.any()
    assert files[-1] <= files[-12]
