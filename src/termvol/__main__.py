"""Runs the command as python -m termvol."""

from termvol.flows.cli.commands import main

if __name__ == "__main__":
    main()
