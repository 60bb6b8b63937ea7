"""The default method: propose a block, then fit all blocks as one model."""
