# A measure of your own and a table, after the code at github.com/udellgroup/osgm-best-hypergrad.
dataset: libsvm[name=[heart_scale,australian_scale,mushrooms]]
objective: erm[loss=log_loss,lmbd=0,normalize=False,budget=1000,points_per_pass=1,measures=grad_max]
solver:
  - experiments/solvers/hdm.py[step_scale=[0.1,1,10,100],momentum_rate=[1,10]]
  - gd
  - fista[restart=False]
  - adam[tau=all,step=[0.01,0.1,1]]
  - adagrad[tau=all,step=[0.1,1,10]]
  - lbfgs[memory=[1,10]]
output: hdm
html: false
display: false

benchmark:
  plot_configs:
    hdm_table: &question
      plot_kind: table
      metric: grad_max
      accuracy: 1e-4
      effort: passes
      settings: [step, momentum_rate]
      curves:
        gd: GD
        fista: AGD-CVX
        adam: Adam
        adagrad: AdaGrad
        lbfgs: L-BFGS-M{memory}
        hdm: HDM
    hdm:
      <<: *question
      plot_kind: passes_curve
      xlabel: Gradient evaluations
      col: dataset
      rc: {lines.markersize: 2}
      panels:
        - {y: grad_max, ylabel: Gradient norm, ylim: [1e-5, 1]}
        - {y: gap, ylabel: Function value gap, ylim: [1e-10, 1]}
