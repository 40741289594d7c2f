"""Where scans come from and where results go: recipes, batches, workers and the ingest loop."""
