# The training loss and the test accuracy, after the code at github.com/htt-trangtran/nasg.
dataset: libsvm[name=w8a]
objective: erm[loss=log_loss,lmbd=0,normalize=False,test_size=0.2,start=0.5,budget=50,points_per_pass=1]
solver:
  - experiments/solvers/nasg.py[step=[0.001,0.01,0.05]]
  - sgd[reshuffle=True,schedule=constant,step=[0.01,0.05,0.1]]
  - sgd[reshuffle=True,schedule=constant,momentum=0.9,step=[0.001,0.005,0.01]]
  - adam[reshuffle=True,step=[0.0005,0.001,0.005]]
n-repetitions: 5
output: nasg
html: false
display: false

benchmark:
  plot_configs:
    nasg:
      estimator: mean
      errorbar: ci
      xlabel: Number of effective passes
      curves: {nasg: NASG, "sgd[momentum=0]": SGD, "sgd[momentum=0.9]": SGD-M, adam: Adam}
      width: 5.5
      panels:
        - {y: gap, ylabel: Train loss less its infimum}
        - {y: 100 * (1 - test_error), ylabel: Test accuracy, ylim: [97.8, 98.6]}
