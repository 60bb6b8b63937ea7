# The signal that each method needs, from tiny blocks to half of each side (mscan threshold).
name: phase
designs:
  - {shape: [300, 300], block: [3, 3]}
  - {shape: [300, 300], block: [5, 5]}
  - {shape: [300, 300], block: [10, 10]}
  - {shape: [300, 300], block: [14, 14]}
  - {shape: [300, 300], block: [20, 20]}
  - {shape: [300, 300], block: [40, 40]}
  - {shape: [300, 300], block: [80, 80]}
  - {shape: [300, 300], block: [150, 150]}
families: [normal, poisson, rademacher]
goals: [exact]
reps: 30
seed: 100
methods:  # the paper's four with their defaults: corrected, and with the exact penalty
  adaptive: {}
  gss: {}
  spectral: {}
  gmg: {}
  auto: {}  # told that the noise is standard, as they are
  localize: {}  # told nothing
