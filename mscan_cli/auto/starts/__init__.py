"""Where the fit begins: the multiscale scan, groups of samples, and the scan beneath the factors."""
