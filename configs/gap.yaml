# What is possible against what is computable: one small block in ever larger matrices (mscan threshold).
name: gap
designs:
  - {shape: [100, 100], block: [10, 10]}
  - {shape: [200, 200], block: [10, 10]}
  - {shape: [500, 500], block: [10, 10]}
  - {shape: [1000, 1000], block: [10, 10]}
  - {shape: [2000, 2000], block: [10, 10]}
families: [normal]
goals: [most, exact]
precision: 0.03
reps: 20
seed: 100
methods:
  adaptive: {}
  gss: {}
  spectral: {}
  auto: {}
  oracle_las: {}  # told the size
  oracle_convex: {}  # told the size, and run only up to 90,000 cells
