"""The sparse matrix, and the means that it takes of arrays."""
