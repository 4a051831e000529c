# ijcnn1 at the paper's lmbd = 1/n.
dataset:
  - libsvm[name=ijcnn1]
solver:
  - saga
  - sagd:
      tau_scale: [0.5, 1, 2]
n-repetitions: 5
output: real_ijcnn1
