# Where the authors' code departs from their text: the penalty, and the choice among restarts (mscan sweep).
name: variants
designs:
  - {shape: [1000, 1200], block: [170, 140]}
  - {shape: [4000, 500], block: [70, 250]}
families: [normal]
theta: [1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 3.5]  # multiples of theta_crit
reps: 30
seed: 100
methods:
  adaptive_exact: {method: adaptive, penalty: exact}  # the text
  adaptive_approx: {method: adaptive, penalty: approximate}  # the other configs
  adaptive_exact_sum: {method: adaptive, penalty: exact, choose_by: normalized_sum}
  adaptive_approx_sum: {method: adaptive, penalty: approximate, choose_by: normalized_sum}  # the code's two choices
  gss_exact: {method: gss, penalty: exact}
  gss_approx: {method: gss, penalty: approximate}
  spectral: {}
