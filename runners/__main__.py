"""`python -m runners` is the command `bips`."""

from runners.cli import main

main()
