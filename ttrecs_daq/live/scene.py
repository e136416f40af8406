"""What the live charts take from a whole measurement, and keep from frame to frame until the next one."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.correction.readouts import profile_of, steps_of
from ttrecs_daq.correction.views.conversions import reflection
from ttrecs_daq.files.verdicts import Bound
from ttrecs_daq.live.overlays import Held
from ttrecs_daq.live.review import Review
from ttrecs_daq.live.wording import for_page
from ttrecs_daq.report.chart import GREEN, Axis, Chart, Trace
from ttrecs_daq.report.device_charts import DeviceCharts, bounds_on
from ttrecs_daq.report.summary import measurement_results
from ttrecs_daq.report.time_charts import loss_aware_traces, peeled_trace, response_trace, time_axis

_ROOM = 1.15  # of the time to a DUT's far end, which is the part of the axis that the DUT fills
_LEAST_RISE_TIMES = 2.5  # an open or a short that comes sooner has no line in front of it
_FULL_REFLECTION = 0.75
_SKEWS_SIGN = re.compile(r", port \d's line less port \d's")  # too long for one line; the chart shows it


class Scene:
    """`names` are the parameters on view, the reflection first, and `held` the traces that lie over them."""

    def __init__(self, review: Review, names: Sequence[str], held: Sequence[Held]) -> None:
        self.review, self.names, self.held = review, names, held
        self.measurement = review.measurement

    def bounds(self, kind: str, name: str) -> list[Bound]:
        return bounds_on(self.review.results, kind, name)

    @cached_property
    def time_axis(self) -> Axis:
        """From just before the reference plane until all traces have settled."""
        measurement, steps = self.measurement, steps_of(self.measurement)
        traces = [response_trace(steps, name) for name in self.names]
        axis = time_axis("Time", traces, measurement.rise_time, self._reach)
        is_partial = measurement.wiring.is_partial and len(self.names) == 2
        if is_partial and (delay := measurement.delay(self.names[1])):
            # What comes back after the DUT's far end is the other port's mismatch.
            axis = replace(axis, high=min(axis.high, _ROOM * max(2 * delay - axis.low, *self._reach, 0.0)))
        if held := [wave for one in self.held for wave in one.waves.values()]:
            axis = replace(axis, high=max(axis.high, time_axis("Time", held, measurement.rise_time).high))
        return axis

    @cached_property
    def line_axis(self) -> Axis:
        """The axis of the impedance chart. Nothing after an open or a shorted end is the line's."""
        axis = replace(self.time_axis, label="Round-trip time")
        profiles = [peeled_trace(profile_of(self.measurement, self.names[0]), "", "")]
        profiles += [held.impedance for held in self.held if held.impedance]
        ends = [self._open_or_short(profile) for profile in profiles]
        if not all(ends):
            return axis
        rise_time = self.measurement.rise_time
        high = min(axis.high, _ROOM * max([*ends, *self._reach]) + rise_time)
        return replace(axis, low=max(axis.low, min(-0.05 * high, -2 * rise_time)), high=high)

    @cached_property
    def loss_aware(self) -> list[Trace]:
        """The profile without the line's loss, if the view has a line's model."""
        return loss_aware_traces(profile_of(self.measurement, self.names[0]), GREEN)

    @cached_property
    def figures(self) -> list[str]:
        """The delay and the skew, as the DUT's report gives them."""
        rows = measurement_results(self.measurement) if len(self.measurement.parameters) > 1 else []
        figures = (f"{label} {text}" for label, text in rows if label in ("Delay", "Skew"))
        return [for_page(_SKEWS_SIGN.sub("", figure)) for figure in figures]

    @cached_property
    def skew_charts(self) -> list[Chart]:
        """The report's chart of both lines' edges, if the DUT is a pair whose skew can be measured."""
        return DeviceCharts(self.measurement).skew()

    @property
    def _reach(self) -> list[float]:
        """The times that have to be on view: the ends of zones and gates."""
        processing = self.measurement.processing
        gates = filter(None, (processing.gate, processing.transmission_gate))
        return [bound.stop for bound in self.bounds("impedance", self.names[0])] + [gate[1] for gate in gates]

    def _open_or_short(self, profile: Trace) -> float:
        """The time at which a line ends in one for good, or zero if it does not."""
        is_full = abs(reflection(profile.y, Parameter(self.names[0]).reference)) > _FULL_REFLECTION
        end = float(profile.x[~is_full][-1]) if is_full[-1] and not is_full.all() else 0.0
        return end if end > _LEAST_RISE_TIMES * self.measurement.rise_time else 0.0
