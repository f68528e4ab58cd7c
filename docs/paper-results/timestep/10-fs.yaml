# For `jffs paper --scale comparison --point mw-215 --override`: twice the time step.
# The thermostat, the barostat, the preparation and λ keep their times.
system:
  timestep: 10
  thermostat_steps: 20
  barostat_steps: 200
  melt_steps: 1000
  quench_steps: 1000
  equilibration_steps: 20000
order_parameter:
  stride: 10
  smoothing: 300
