import sys


def main() -> None:
    """The import is inside, so that Ctrl-C is quiet from the first moment."""
    try:
        from mscan_cli.cli.app import main as run

        run()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
