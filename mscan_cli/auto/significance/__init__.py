"""Whether a block is more than its null would give, and whether its members stand apart."""
