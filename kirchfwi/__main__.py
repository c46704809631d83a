"""Run the command line as `python -m kirchfwi`."""

from kirchfwi.cli import main

if __name__ == "__main__":
    main()
