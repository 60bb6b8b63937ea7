"""From the tables of finished studies to verdicts on the paper's claims."""
