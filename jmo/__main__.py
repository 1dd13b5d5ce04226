"""The `jmo` command as a process of its own."""

import gc
import sys

from jmo.garbage import collection_paused


def command() -> int:
    with collection_paused():
        from jmo.cli.main import main

        # No code of the user's is loaded yet, so no collection need visit these objects again.
        gc.freeze()
    return main()


if __name__ == "__main__":
    sys.exit(command())
