"""Gates in, gates out: filters, quality and rain rate."""
