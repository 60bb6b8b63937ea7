name: stored
shape: [30, 20]
block: [6, 5]
theta: [2, 4]
reps: 2
methods: [adaptive, gss, auto]
