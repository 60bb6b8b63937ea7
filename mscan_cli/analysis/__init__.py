"""From a user's matrix to a result: normalize, search, test, repeat."""
