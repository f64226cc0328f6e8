"""`python -m cdnlib` is the `cdnlib` command."""

from ._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
