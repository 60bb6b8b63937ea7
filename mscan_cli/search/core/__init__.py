"""The prepared matrix, the score and the compiled loops that all searches share."""
