"""What a radar measured: volumes, sweeps and fields, and putting their rays in order."""
