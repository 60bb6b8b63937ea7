import gc
import sys


def main() -> None:
    """Run the command line. The import is inside, so that Ctrl-C is quiet from the first moment."""
    gc.set_threshold(500_000)  # imports make many objects and no garbage
    try:
        from mscan_cli.cli.app import main as run

        run()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares the exit a walk through all that Numba built


if __name__ == "__main__":
    main()
