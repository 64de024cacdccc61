"""`python -m marketlib`, for when the `marketlib` command is not on the PATH."""

from marketlib.cli import main

raise SystemExit(main())
