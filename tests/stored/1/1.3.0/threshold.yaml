name: small
shape: [30, 24]
block: [8, 6]
goals: [exact, most]
reps: 3
precision: 0.1
methods: [gss, auto]
