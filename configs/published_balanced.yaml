# The paper's balanced design as the authors' code ran it, with adaptive LAS also corrected (mscan sweep).
name: published_balanced
shape: [1000, 1200]
block: [170, 140]
families: [normal, poisson, rademacher]
theta: {start: 1.1, stop: 4.0, step: 0.1}  # multiples of theta_crit; the paper's axes label these 1.0 to 3.9
reps: 30
seed: 100
stream: r  # the matrices and starts of R 3.5.2 after set.seed
methods:
  adaptive:
    {partial_sums: as_printed, start_from: columns, start_size: [5, 5], until: repeat, choose_by: normalized_sum,
     penalty: approximate}
  gss:
    {max_size: [500, 500], start_from: columns, until: repeat, sections: as_coded, last_step: overwritten,
     choose_by: normalized_sum, penalty: approximate}
  oracle_spectral: {split: hartigan_wong}  # told which cluster is nearer the truth
  gmg: {tied_gaps: highest}
  adaptive_corrected:  # the same, but for the partial sums
    {method: adaptive, start_from: columns, start_size: [5, 5], until: repeat, choose_by: normalized_sum,
     penalty: approximate}
