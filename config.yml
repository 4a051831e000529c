plots: [passes_curve, time_curve, tau_sweep, summary]

# The report opens on the first view.
plot_configs:
  Distance by passes:
    plot_kind: passes_curve
    passes_curve_metric: distance
    scale: semilog-y
    with_quantiles: true
    suboptimal_curve: false
    relative_curve: false
  Distance by time:
    plot_kind: time_curve
    time_curve_metric: distance
    time_curve_span: near
    scale: semilog-y
    with_quantiles: true
    suboptimal_curve: false
    relative_curve: false
  Distance by log time:
    plot_kind: time_curve
    time_curve_metric: distance
    time_curve_span: full
    scale: loglog
    with_quantiles: true
    suboptimal_curve: false
    relative_curve: false
  Passes by tau:
    plot_kind: tau_sweep
    scale: semilog-x
    suboptimal_curve: false
    relative_curve: false
  Summary:
    plot_kind: summary
