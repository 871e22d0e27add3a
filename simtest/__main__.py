"""``python -m simtest``, for where the ``simtest`` command is not on the path."""

from simtest.cli import main

if __name__ == "__main__":
    main()
