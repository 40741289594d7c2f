"""A scan through a table: gates to an operand, the mean of each kind, and rows to a Dataset."""
