"""The compiled core: Cython modules that hand arrays to the C library and release the GIL."""

import sys
from pathlib import Path

if (Path(__file__).parent / "meson.build").exists():
    # Python was started in a source checkout, which hides the installed package but has no
    # compiled modules of its own. Let it find the installed ones.
    __path__ += [str(Path(entry, "gamselbayes", "_core")) for entry in sys.path]
