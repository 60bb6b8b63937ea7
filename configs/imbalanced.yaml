# The paper's imbalanced design, by its text and with its slips corrected (mscan sweep).
name: imbalanced
shape: [4000, 500]
block: [70, 250]
families: [normal, poisson, rademacher]
theta: {start: 1.0, stop: 4.0, step: 0.1}  # multiples of theta_crit
reps: 30
seed: 100
methods:
  adaptive: {start_size: [25, 25], restarts: 50, penalty: approximate}
  gss: {max_size: [500, 500], penalty: approximate}
  spectral: {}
  gmg: {}
