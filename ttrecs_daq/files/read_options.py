"""What the user says of capture files, where the files themselves do not."""

import math
from dataclasses import dataclass

from ttrecs_daq.correction.capture import MAX_PORTS
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.exports.header import known_unit


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a capture file may leave open. Each is also an option of the commands that read captures.

    Parameters
    ----------
    tdr, tdt : str, optional
        The channel that holds each record, by name ("CH1") or number ("1"). `tdt="none"` leaves that one out.
    interval : float, optional
        The time between samples, in seconds. It supplies a time axis that is missing, must agree with one
        that is there, and sets the grid for uneven steps.
    unit : {"V", "mV", "rho", "ohm"}, optional
        The unit of records whose file gives none.
    step_height : float, optional
        The height of the incident step in volts, which takes rho and ohms back to true volts.
    ports : tuple of int, optional
        The bench ports that the DUT was on, in rising order. Other ports' records are left out, and the TDR
        and TDT records of a file that names no ports are those of the first and the second.
    channels : tuple of str, optional
        The channel of each port, from port 1 on, where channel N is not port N. Not with `tdr` or `tdt`.

    Examples
    --------
    >>> read_capture("samples.txt", ReadOptions(interval=2.5e-12, unit="mV"))
    """

    tdr: str | None = None
    tdt: str | None = None
    interval: float | None = None
    unit: str | None = None
    step_height: float | None = None
    ports: tuple[int, ...] | None = None
    channels: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.interval is not None and not 1e-16 <= self.interval <= 1:
            raise InputError(f"--interval cannot be {self.interval:g} s. Give it with its unit, like 2.5ps.")
        if self.step_height is not None and not 0 < abs(self.step_height) < math.inf:
            raise InputError(f"--step-height cannot be {self.step_height:g} V. Give it like 200mV.")
        if self.unit is not None and not ((unit := known_unit(self.unit)) and unit.name != "s"):
            raise InputError(f"--unit cannot be {self.unit!r}. Give V, mV, rho or ohm.")
        if self.ports is not None and not (
            self.ports and list(self.ports) == sorted(set(self.ports) & set(range(1, MAX_PORTS + 1)))
        ):
            raise InputError(
                f"--ports cannot be {','.join(map(str, self.ports))!r}. Give ports from 1 to {MAX_PORTS} in "
                "rising order, like 1,3: the results number them in that order."
            )
        if self.channels is not None:
            if self.tdr or self.tdt:
                raise InputError("--channels names the channel of every port. Leave out --tdr and --tdt.")
            if not 0 < len({name.casefold() for name in self.channels}) == len(self.channels) <= MAX_PORTS:
                raise InputError(
                    f"--channels takes up to {MAX_PORTS} different channels, like CH1,CH2,CH5,CH6."
                )
