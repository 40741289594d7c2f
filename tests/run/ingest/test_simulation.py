import sys

import pytest

from tests.run.ingest.simulation import simulate


@pytest.mark.skipif(sys.platform != "linux", reason="needs SIGKILL and /proc")
def test_three_hours_of_mishaps_give_the_outputs_of_a_batch_run():
    log = simulate(radars=3, cycles=36, kills=[14], seed=3)
    assert log["blocked"].any()
    assert log["age"][-1] < log["cycle"][-1]
    assert log["files"][-1] <= log["files"][-12]
