"""Recipes, batch runs, offline table jobs and the ingest loop."""
