# A small sweep that takes seconds.
name: demo
shape: [300, 360]
block: [40, 60]
families: [normal, poisson, rademacher]
theta: {start: 1.0, stop: 3.5, step: 0.5}  # multiples of theta_crit
reps: 8
seed: 100
methods:
  adaptive: {penalty: approximate}
  gss: {max_size: [150, 180], penalty: approximate}
  spectral: {}
  gmg: {}
  auto: {}
