# Why golden section leads at weak signal: the code's adaptive LAS, with one choice changed at a time (mscan sweep).
name: lead
designs:
  - {shape: [1000, 1200], block: [170, 140]}
  - {shape: [4000, 500], block: [70, 250]}
families: [normal]
theta: {start: 1.1, stop: 1.5, step: 0.1}  # multiples of theta_crit
reps: 30
seed: 100
methods:
  gss: {start_from: columns, choose_by: normalized_sum, penalty: approximate}
  printed_5: &code
    {method: adaptive, partial_sums: as_printed, start_size: [5, 5], start_from: columns, until: repeat,
     choose_by: normalized_sum, penalty: approximate}
  printed_25: {<<: *code, start_size: [25, 25]}
  corrected_5: {<<: *code, partial_sums: normalized}
  corrected_25: {<<: *code, partial_sums: normalized, start_size: [25, 25]}
  gss_exact: {method: gss, start_from: columns, choose_by: normalized_sum}
  exact_25: {<<: *code, partial_sums: normalized, start_size: [25, 25], penalty: exact}
