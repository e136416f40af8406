"""Where the public classes get a kit, a fixture or a 2x-thru that is given as a name or a path.

The engine opens no file. The public API enters its readers here, and the rest of the package passes objects.
"""

from collections.abc import Callable
from typing import Any

READERS: dict[str, Callable[[Any], Any]] = {}
