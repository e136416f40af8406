"""The sequential test behind `averages: auto`. It only says when to stop: the verdict is `judge`'s."""

from collections.abc import Sequence
from statistics import NormalDist

from ttrecs_daq.acquisition.averaging import MOST_EARLY_LOOKS
from ttrecs_daq.acquisition.steps import Hookup
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.correction.uncertainty.own_noise import with_wider_noise
from ttrecs_daq.limits.judging import judge
from ttrecs_daq.limits.kinds import Limit, SkewLimit
from ttrecs_daq.lots.retesting import no_contact

RISK = 1e-6
"""The most that noise, over all looks, is likely to put one point of a reading on the wrong side."""

# The risk is shared among the looks, which asks for 5.03 standard deviations in place of the usual 1.96.
_WIDENING = NormalDist().inv_cdf(1 - RISK / MOST_EARLY_LOOKS) / NormalDist().inv_cdf(0.975)


class UntilDecided:
    """Stops once no limit would be marginal even with its noise widened from 95 % to the `RISK`.

    With `all_steps`, no step is left out although the limits may not need it.
    """

    doublings = 0

    def __init__(self, limits: Sequence[Limit], hookup: Hookup, *, all_steps: bool) -> None:
        self._limits = limits
        driven = frozenset(port for limit in limits for port in _driven_ports(limit, hookup))
        is_reversed = hookup.port_set.sources != hookup.port_set.ports
        self.needed = frozenset[int]() if all_steps or is_reversed else driven
        self._hookup = hookup

    def is_met(self, so_far: Measurement, *, reversal_follows: bool, has_full_averages: bool) -> bool:
        limits = self._limits
        if reversal_follows:  # the other limits rest on the reverse capture, which has a test of its own
            sources = set(self._hookup.port_set.sources)
            limits = [limit for limit in limits if sources & set(_driven_ports(limit, self._hookup))]
        results = judge(so_far, limits).limits
        if no_contact(so_far, limits, results):
            return True
        if any(result.margin is None or result.status == "error" or result.marginal for result in results):
            return False
        widened = judge(with_wider_noise(so_far, _WIDENING), limits).limits
        return all(
            wide.status == result.status and not wide.marginal
            for wide, result in zip(widened, results, strict=True)
        )


def _driven_ports(limit: Limit, hookup: Hookup) -> Sequence[int]:
    """The bench's ports that have to be driven for a limit's parameter."""
    name, ports = Parameter(limit.key), hookup.port_set.ports
    if isinstance(limit, SkewLimit) or name.mode_in != name.mode_out:
        return ports  # only both directions together show how far the channels have drifted apart
    return hookup.pairs[name.column - 1] if name.modes else [ports[name.column - 1]]
