# The paper's smaller surface by its own search, with 100 random starts at each size (mscan unimodality).
name: plain_restarts
shape: [500, 50]
block: [10, 25]
max_size: [100, 50]
families: [normal]
theta: 2.0
reps: 5  # the first five matrices of `unimodality`
seed: 100
search: restarts
restarts: 100
keep_surfaces: 1
penalty: approximate
