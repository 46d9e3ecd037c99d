"""The program's entry. It imports next to nothing, so that Ctrl-C is caught from the start."""

import gc
import sys

# Start-up makes many objects and no garbage; at Python's usual 700, looking for some takes a tenth of it.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    try:
        from nlpsolve.cli import run  # noqa: PLC0415

        run()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
