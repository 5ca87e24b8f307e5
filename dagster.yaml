# Settings for `dagster dev` in this checkout.
telemetry:
  enabled: false
nux:
  enabled: false
