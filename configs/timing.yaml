# The paper's timing study (mscan time), with the spectral method both ways.
name: timing
shape: [1000, 1000]
block: [100, 100]
families: [normal]
theta: 2.5
reps: 100
seed: 100
methods:
  adaptive:  # as the authors' code has it
    {partial_sums: as_printed, start_from: columns, start_size: [5, 5], choose_by: normalized_sum, penalty: approximate}
  adaptive_corrected: {method: adaptive, start_size: [5, 5], penalty: approximate}
  gss: {max_size: [500, 500], penalty: approximate}
  spectral_full: {method: spectral, svd: full}
  spectral: {svd: leading}
  gmg: {}
