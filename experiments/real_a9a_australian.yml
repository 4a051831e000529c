# a9a and australian at the paper's lmbd = 10/n.
dataset:
  - libsvm[name=[a9a,australian]]
objective:
  - erm[reg=10]
solver:
  - saga
  - sagd:
      tau_scale: [0.5, 1, 2]
n-repetitions: 5
output: real_a9a_australian
