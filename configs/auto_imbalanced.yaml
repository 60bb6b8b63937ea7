# auto beside the paper's methods and an oracle, from weak signal, in the imbalanced design (mscan sweep).
name: auto_imbalanced
shape: [4000, 500]
block: [70, 250]
families: [normal, poisson, rademacher]
theta: {start: 0.5, stop: 3.0, step: 0.25}  # multiples of theta_crit
reps: 30
seed: 100
methods:
  adaptive: {start_size: [25, 25], restarts: 50, penalty: approximate}
  gss: {max_size: [500, 500], penalty: approximate}
  spectral: {}
  gmg: {}
  auto: {}
  oracle: {}  # told the block's size, and for each side the other side's truth
