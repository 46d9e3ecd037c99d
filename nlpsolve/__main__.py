"""The program's entry. It imports next to nothing, so that Ctrl-C is caught from the start."""

import sys


def main() -> None:
    try:
        from nlpsolve.cli import run

        run()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
