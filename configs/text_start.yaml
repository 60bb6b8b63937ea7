# The imbalanced design as the authors' code ran it, but from the start that their text gives (mscan sweep).
name: text_start
shape: [4000, 500]
block: [70, 250]
families: [normal, poisson, rademacher]
theta: {start: 1.1, stop: 4.0, step: 0.1}  # multiples of theta_crit
reps: 30
seed: 100
methods:
  adaptive:
    {partial_sums: as_printed, start_from: columns, start_size: [25, 25], choose_by: normalized_sum, penalty: approximate}
  gss: {max_size: [500, 500], choose_by: normalized_sum, penalty: approximate}
