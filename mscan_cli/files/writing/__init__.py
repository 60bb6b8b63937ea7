"""What mscan writes."""
