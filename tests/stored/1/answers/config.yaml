# Every method, at signals where its errors tell its versions apart.
name: answers
shape: [60, 16]
block: [14, 6]
families: [normal, poisson, rademacher]
theta: [1.0, 1.6, 2.4]
reps: 2
methods:
  auto: {}
  localize: {}
  adaptive: {restarts: 3}
  gss: {}
  gss_coded: {method: gss, sections: as_coded}
  las: {size: [10, 5], restarts: 2}
  exact: {}
  spectral: {}
  gmg: {}
  oracle: {}
  oracle_las: {restarts: 2}
  oracle_spectral: {}
