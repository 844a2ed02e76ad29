"""`python -m rpp` is the command `rpp`."""

from rpp.cli import main

if __name__ == "__main__":
    main()
