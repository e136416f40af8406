"""Second chances within a run: the key that retests the last DUT, and a probe that made no contact."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ttrecs_daq.acquisition.operators import Action, Prompt, Relay
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.verdicts import LimitResult
from ttrecs_daq.limits.kinds import ImpedanceLimit, Limit
from ttrecs_daq.limits.line_ends import far_end, open_or_short


class RetestRequest(Exception):
    """The operator wants to measure the last DUT again before going on."""


class RetestOffer(Relay):
    """Offers to retest the DUT `serial`, if that is set, at the first prompt of whatever comes next."""

    serial = ""

    def connect(self, prompt: Prompt) -> Action:
        is_offered = self.serial and prompt.number == 1
        action = super().connect(replace(prompt, retest=self.serial) if is_offered else prompt)
        if action == "retest" and is_offered:
            raise RetestRequest
        return action

    def wants_retest(self, serial: str) -> bool:
        """An operator need not have this method."""
        ask = getattr(self.operator, "wants_retest", None)
        return bool(ask and ask(serial))


def no_contact(
    measurement: Measurement, limits: Sequence[Limit], results: Sequence[LimitResult]
) -> Finding | None:
    """Return a doubt if a DUT has failed for an open circuit that lies ahead of its line."""
    if not any(result.fault == "open" for result in results):
        return None
    launch = max((_launch(limit, measurement) for limit in limits), default=0.0)
    for port, bench_port in enumerate(measurement.port_numbers, start=1):
        with suppress(InputError):  # the port was not driven, or no end is seen from it
            profile = measurement.impedance(port)
            if open_or_short(profile) == "open" and far_end(profile)[0] < launch + profile.rise_time:
                message = (
                    f"No contact: port {bench_port} is open where the line should begin. Connect "
                    f"{measurement.name} again, or accept to record it as a FAIL."
                )
                return Finding(measurement.name, "warning", message)
    return None


def _launch(limit: Limit, measurement: Measurement) -> float:
    """The latest round-trip time (s) at which this limit lets the line begin."""
    if not isinstance(limit, ImpedanceLimit):
        return 0.0
    if limit.launch or limit.start.unit == "%":
        return limit.launch
    return limit.start.value * (1 if limit.start.unit == "s" else 2 / (measurement.processing.speed or 3e8))
