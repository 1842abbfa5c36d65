"""The `phidecon` command: the program, with the formats that Python's readers add."""

import os
import sys

from . import _formats, _native
from ._request import require_file_support


def main() -> int:
    try:
        require_file_support()
    except RuntimeError as error:
        print(f"phidecon: error: {error}", file=sys.stderr)
        return 1
    _formats.owns_process = True
    return _native.run_program([os.fsencode(word) for word in sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
