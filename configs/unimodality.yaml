# The paper's two surfaces of the best score at each size (mscan unimodality).
name: unimodality
designs:
  - {shape: [300, 360], block: [40, 60], max_size: [100, 120]}
  - {shape: [500, 50], block: [10, 25], max_size: [100, 50]}
families: [normal]
theta: 2.0
reps: 30  # the paper has one matrix; the figures show the first
seed: 100
search: neighbours  # the paper has "search: restarts", with 100 of them
restarts: 2
keep_surfaces: 1
penalty: approximate
