"""`python -m windhydro_pipeline.cli`."""

from windhydro_pipeline.cli import main

if __name__ == "__main__":
    main()
