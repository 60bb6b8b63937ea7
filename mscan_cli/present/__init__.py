"""One analysis, for people: sentences, the page, and what its heatmaps show."""
