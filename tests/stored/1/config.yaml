name: stored
shape: [30, 20]
block: [5, 4]
families: [rademacher]
theta: [1.0, 2.0]
reps: 2
methods:
  adaptive: {start_size: [4, 4], restarts: 3}
  gap: {method: gmg}
