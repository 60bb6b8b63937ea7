name: grid
shape: [40, 30]
block: [8, 6]
families: [normal]
theta: [1.0, 2.0]
reps: 2
methods:
  adaptive: {grid: {restarts: [1, 3]}}
  spectral: {}
