"""Products made from tables: columns, mosaics, catchment rain, accumulations and samples."""
