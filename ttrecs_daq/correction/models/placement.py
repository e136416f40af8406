"""The names of a calibration's captures, which say what standard was on which ports."""

import re
from dataclasses import dataclass
from functools import lru_cache

_NAME = re.compile(r"(.+?)((?:_p[1-4]){1,2})")


@dataclass(frozen=True)
class Placement:
    """A kit's `standard` on `ports`. A thru's own port 1 is on the first. `isolation` loads all ports."""

    standard: str
    ports: tuple[int, ...]

    @classmethod
    @lru_cache(maxsize=256)
    def of(cls, name: str) -> "Placement":
        """From `short_p3` or `thru_p1_p3`. A plain `short` is on port 1, and a plain `thru` joins 1 and 2."""
        if match := _NAME.fullmatch(name):
            return cls(match[1], tuple(int(port) for port in match[2].split("_p")[1:]))
        return cls(name, {"thru": (1, 2), "isolation": ()}.get(name, (1,)))

    @property
    def name(self) -> str:
        return self.standard + "".join(f"_p{port}" for port in self.ports)
