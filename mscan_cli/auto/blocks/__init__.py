"""The finder of blocks: the scan proposes them, and message passing fits them."""
