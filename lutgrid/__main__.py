"""``python -m lutgrid``."""

from lutgrid.cli.main import main

if __name__ == "__main__":
    main()
