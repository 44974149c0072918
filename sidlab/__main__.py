"""`python -m sidlab` is the `sidlab` command."""

from sidlab.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
