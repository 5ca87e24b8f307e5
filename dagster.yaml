# Settings for `dagster dev` in this checkout.
telemetry:
  enabled: false
