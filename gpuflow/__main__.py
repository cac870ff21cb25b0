"""`python -m gpuflow`."""

from gpuflow.cli import main

if __name__ == "__main__":
    main()
