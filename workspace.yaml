load_from:
  - python_module:
      module_name: windhydro_pipeline.definitions
      location_name: windhydro
