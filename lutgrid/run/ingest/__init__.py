"""The ingest loop: its state, its outputs and the folders that it watches."""
