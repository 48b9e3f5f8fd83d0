"""The `tclcosim` command line, from a checkout."""

from tclcosim.cli import main

if __name__ == "__main__":
    main()
