"""Models of the cells outside the blocks, and the rule that chooses among them."""
