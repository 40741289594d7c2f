"""The NetCDF library is not safe in threads, so whoever calls it holds this lock."""

import threading

NETCDF = threading.RLock()
