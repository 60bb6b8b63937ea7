"""One analysis as files: tables, a page and a plot."""
