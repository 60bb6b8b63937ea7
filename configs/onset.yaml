# At what signal the paper's two surfaces become unimodal (mscan unimodality).
name: onset
designs:
  - {shape: [300, 360], block: [40, 60], max_size: [100, 120]}
  - {shape: [500, 50], block: [10, 25], max_size: [100, 50]}
families: [normal]
theta: [0.5, 1.0, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0]  # multiples of theta_crit
reps: 30
seed: 100
restarts: 1
keep_surfaces: 0
penalty: approximate
