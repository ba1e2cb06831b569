"""Lets `python -m regap` stand for the `regap` command."""

from regap.cli import main

if __name__ == "__main__":
    main()
