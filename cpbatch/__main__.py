"""`python -m cpbatch`."""

from cpbatch.cli.app import main

main()
