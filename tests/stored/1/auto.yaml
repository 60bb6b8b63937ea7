name: older_auto
shape: [30, 20]
block: [5, 4]
families: [rademacher]
theta: [1.0, 2.0]
reps: 2
methods:
  auto: {}
  gap: {method: gmg}
