"""Which step fires. Steps fire one at a time, so they need no deskew."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from ttrecs_drivers.scope import Scope

SINE_WIRING = (
    "Feed the scope's direct trigger input from the generator: from its 10 MHz reference output, with the "
    "sine at a whole multiple of 10 MHz, or through a power splitter if the trigger input is fast enough. "
    "Keep the sine below 0.5 V peak to peak (-2 dBm), and the trigger within the limit printed at its input."
)


@runtime_checkable
class _SeveralSteps(Protocol):
    def switch_steps(
        self, firing: str | None, silent: Sequence[str], receivers: Sequence[str]
    ) -> str | None: ...


def select_step(
    scope: Scope, firing: str | None, sources: Sequence[str], receivers: Sequence[str] = ()
) -> str | None:
    """Switches the step on at channel `firing`, and off at the other `sources` and at the `receivers`.

    A receiver may have no step, so it may refuse. With `firing` None, all steps go off and the scope takes
    its external trigger, as for a sine generator. The configured settings stay.

    Returns None if that was done and read back, or else what to ask of the operator. Either way only a
    record proves which step fires.
    """
    silent = [channel for channel in sources if channel != firing]
    idle = [*silent, *receivers]
    # A driver written for one source knows, and may override, only `switch_step_on`.
    if isinstance(scope, _SeveralSteps) and (firing is None or silent or len(receivers) > 1):
        return scope.switch_steps(firing, silent, receivers)
    if firing is not None and len(idle) <= 1:
        return scope.switch_step_on(firing, *idle)
    return front_panel_request(scope.identity.model, firing, idle, "Its driver has no command for this.")


def front_panel_request(model: str, firing: str | None, idle: Sequence[str], reason: str) -> str:
    channels = f"channel{'s' * (len(idle) > 1)} {', '.join(idle)}"
    if firing is None:
        task = f"off at {channels}, and select the external trigger"
    else:
        off = f", and off at {channels}" if idle else ""
        task = f"on at channel {firing}{off}, and trigger on the step's own clock"
    return f"At the front panel of the {model} (press Local first), switch the TDR step {task}. {reason}"
