plots:
  - ranking
  - profile
  - passes_curve
  - time_curve
  - log_time_curve
  - test_curve
  - column_curve
  - step_sweep
  - tau_sweep
  - sweep
  - summary
  - left_out

# Each view is a tab of the report and, with --no-html, a file: docs/figures.md lists the options.
# The report opens on the first. One that has nothing to show is left out.
plot_configs:
  Who wins: {plot_kind: ranking, file: ranking}
  Profile: {plot_kind: profile, file: profile}
  By passes: {plot_kind: passes_curve, file: passes_curve}
  By time: {plot_kind: time_curve, file: time_curve}
  By log time: {plot_kind: log_time_curve, file: log_time_curve}
  Test and zeros: {plot_kind: test_curve, file: false}
  Other axes: {plot_kind: column_curve, file: column_curve}
  Steps: {plot_kind: step_sweep, file: step_sweep}
  Batches: {plot_kind: tau_sweep, file: tau_sweep}
  Other sweeps: {plot_kind: sweep, file: sweep}
  Summary: {plot_kind: summary, file: summary}
  Left out: {plot_kind: left_out, file: left_out}
