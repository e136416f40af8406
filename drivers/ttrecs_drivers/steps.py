"""Which step fires. Steps fire one at a time, so they need no deskew."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from ttrecs_drivers.scope import Scope


@runtime_checkable
class _SeveralSteps(Protocol):
    def switch_steps(
        self, firing: str | None, silent: Sequence[str], receivers: Sequence[str]
    ) -> str | None: ...


def select_step(
    scope: Scope, firing: str | None, sources: Sequence[str], receivers: Sequence[str] = ()
) -> str | None:
    """Switch one channel's step on and all the others off. The configured settings stay.

    Parameters
    ----------
    scope : Scope
        From `open_scope`. A real-time scope has no steps, and is left as it is.
    firing : str or None
        The name of the channel that is to fire. With None, all steps go off and the scope takes its
        external trigger at a level of 0 V, as for a signal generator's sine.
    sources : sequence of str
        The names of all channels in use that have a step.
    receivers : sequence of str
        The names of the other channels in use. They may have no step, so they may refuse the command.

    Returns
    -------
    str or None
        None if that was done and read back, or else a sentence that asks the operator to do it. Either way
        only a record proves which step fires.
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
        task = f"off at {channels}, and select the external trigger with its level at 0 V"
    else:
        off = f", and off at {channels}" if idle else ""
        task = f"on at channel {firing}{off}, and trigger on the step's own clock"
    return f"At the front panel of the {model} (press Local first), switch the TDR step {task}. {reason}"
