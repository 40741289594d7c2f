import pytest


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    """No wait for a bad file to change, and no kernel for each process to compile."""
    monkeypatch.setattr("lutgrid.run.ingest.watch.PATIENCE", 0.01)
    monkeypatch.setenv("LUTGRID_ENGINE", "scipy")
