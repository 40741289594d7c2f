"""Planning: a scan geometry, a target and a method to the rows of a table."""
