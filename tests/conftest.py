import gc
import logging
import os
import uuid
from pathlib import Path

import fsspec
import pytest
from hypothesis import HealthCheck, settings

from lutgrid.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Without bytecode, every process that a test starts would compile its imports again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# The workers take a core each, and BLAS's idle threads would spin on the other's.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

DATA = Path(os.environ.get("LUTGRID_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_collection_finish():
    """Spare the garbage collector the search through every module, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LUTGRID_CACHE", str(tmp_path / ".cache"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def data():
    """Finds one of the real files by a pattern."""
    if not DATA.is_dir():
        pytest.skip("The real radar files are absent; LUTGRID_DATA names their folder.")
    return lambda pattern: sorted(DATA.absolute().glob(pattern))[0]


@pytest.fixture
def cli(capsys):
    """Runs a command, checks its exit status, and gives what it printed."""

    def run(*arguments, status=0):
        words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [str(a)])]
        with pytest.raises(SystemExit) as end:
            main(words)
        printed = "".join(capsys.readouterr())
        assert (end.value.code or 0) == status, printed
        return printed

    return run


@pytest.fixture(scope="session")
def _s3_server():
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def s3(_s3_server, monkeypatch):
    """The URL of a new bucket on a real S3 server on loopback, also for processes that start."""
    settings = {"ENDPOINT_URL": _s3_server, "ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test"}
    settings |= {"DEFAULT_REGION": "us-east-1", "EC2_METADATA_DISABLED": "true"}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    bucket = f"radar-{uuid.uuid4().hex[:8]}"
    fsspec.filesystem("s3").mkdir(bucket)
    return f"s3://{bucket}"
