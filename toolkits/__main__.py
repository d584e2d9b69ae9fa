"""``python -m wolfkit`` is the ``wolfkit`` command."""

from wolfkit.cli import main

if __name__ == "__main__":
    main(prog_name="wolfkit")
