import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from lutgrid.errors import quiet, warn


def test_quiet_drops_only_other_libraries_warnings_in_its_own_thread():
    with pytest.warns(UserWarning) as seen, quiet(), ThreadPoolExecutor(1) as pool:
        warnings.warn("a library's", stacklevel=1)
        warn("ours")
        pool.submit(warnings.warn, "another thread's").result()
    assert [str(each.message) for each in seen] == ["ours", "another thread's"]
