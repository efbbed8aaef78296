"""`python -m lowthrust_cli` is the same as `lt`."""

from lowthrust_cli.cli import main

if __name__ == "__main__":
    main()
