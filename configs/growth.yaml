# What it costs not to know the block's size, as the matrix grows (mscan sweep).
name: growth
designs:  # the block's side grows as the matrix's side to the power 0.7, so its share shrinks
  - {shape: [200, 200], block: [25, 25]}
  - {shape: [500, 500], block: [47, 47]}
  - {shape: [1000, 1000], block: [77, 77]}
  - {shape: [2000, 2000], block: [125, 125]}
families: [normal]
theta_unit: theta_0
theta: {start: 0.75, stop: 1.3, step: 0.05}
reps: 200
seed: 100
methods:
  oracle_las: {restarts: 50}  # las, told the true size
  adaptive: {penalty: exact}
  auto: {}
