"""Draw tables and results. Nothing is computed here."""
