# The two scans as the authors' code ran them, with the block at a random place and not in the corner (mscan sweep).
name: random_place
designs:
  - {shape: [1000, 1200], block: [170, 140]}
  - {shape: [4000, 500], block: [70, 250]}
families: [normal, poisson, rademacher]  # normal sums never tie, so that family is the control
theta: {start: 1.1, stop: 4.0, step: 0.1}  # multiples of theta_crit
reps: 30
seed: 100
methods:
  adaptive:
    {partial_sums: as_printed, start_from: columns, start_size: [5, 5], until: repeat, choose_by: normalized_sum,
     penalty: approximate}
  gss:
    {max_size: [500, 500], start_from: columns, until: repeat, sections: as_coded, last_step: overwritten,
     choose_by: normalized_sum, penalty: approximate}
