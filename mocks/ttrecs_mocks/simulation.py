"""A mock oscilloscope on a simulated bench, served over TCP."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from threading import RLock
from typing import Self

from .control import Control
from .faults import Faults
from .links import LINKS, SERVERS
from .links.prologix import GPIB_ADDRESS
from .links.server import Server
from .physics.bench import Bench
from .physics.devices import Device
from .physics.pulser import Digitizer, Pulser
from .physics.rig import Rig
from .protocol.instrument import Instrument
from .protocol.session import Session
from .scopes import FAMILIES, MODELS, REFUSALS, build_scope
from .switch import Route, Switch


def usual_channels(model: str, stated: Sequence[str | None]) -> tuple[str, ...]:
    """The channel on each port: the stated one, or else the family's usual one that is still free."""
    family = FAMILIES[model]
    usual = family.usual_wiring if len(stated) <= 2 else family.channel_names
    chosen = list(stated)
    for index, channel in enumerate(stated):
        if channel is None:
            free = (name for name in (*usual[index:], *family.channel_names) if name not in chosen)
            chosen[index] = next(free, None)
    if None in chosen:
        raise ValueError(f"it has {len(family.channel_names)} channels, too few for {len(stated)} ports")
    return tuple(map(str, chosen))


class Simulation:
    """A mock oscilloscope on a simulated bench, served over TCP until `close` or the end of a `with` block.

    Open its `resource` with PyVISA-py. On the `prologix` link, open `interface` first and keep it open.

    Parameters
    ----------
    model : str
        The family: one of `MODELS`.
    link : str
        One of `LINKS`.
    bench : Bench, optional
        The circuit that it records.
    devices : mapping of str to Device, optional
        DUTs by the names that `connect` takes. They add to, or replace, the standards.
    port, host : int, str
        Where it listens. Port 0 takes a free one.
    time_scale : float
        At 1 it averages as slowly as a real scope, and at 0 at once.
    seed : int or None
        For noise, drift and faults.
    channels : sequence, optional
        The channels on port 1, port 2 and so on; by default the family's usual ones.
    mainframe, firmware : str, optional
        A member of the family.
    refuses : sequence of str
        What this scope will not do: "steps", "values", "word_data", "float_data" or "text_data".
    pulser, digitizer : Pulser, Digitizer, optional
        For a real-time scope, in place of the bench's step and sampler.

    Examples
    --------
    >>> with Simulation("tek8000", devices={"coupon": Line(42, 600e-12)}) as sim:
    ...     sim.connect("coupon")
    ...     run_my_script(sim.resource)
    """

    def __init__(
        self,
        model: str = "agilent86100",
        link: str = "socket",
        bench: Bench | None = None,
        devices: Mapping[str, Device] | None = None,
        *,
        port: int = 0,
        time_scale: float = 0.0,
        seed: int | None = 0,
        channels: Sequence[str | int] | None = None,
        mainframe: str | None = None,
        firmware: str | None = None,
        host: str = "127.0.0.1",
        refuses: Sequence[str] = (),
        pulser: Pulser | None = None,
        digitizer: Digitizer | None = None,
    ) -> None:
        refusals = (("refuses", refusal, REFUSALS) for refusal in refuses)
        for name, value, known in (("model", model, MODELS), ("link", link, LINKS), *refusals):
            if value not in known:
                raise ValueError(f"{name} must be one of {', '.join(known)}, but is {value!r}")
        if not 0 <= time_scale < math.inf:
            raise ValueError(f"time_scale must be zero or more, but is {time_scale}")
        self.model, self.link, self._host, self._time_scale = model, link, host, time_scale
        self._lock, self._servers, self._faults = RLock(), ExitStack(), Faults(seed)
        bench = bench or Bench()
        self.channels = tuple(map(str, channels or usual_channels(model, [None] * len(bench.ports))))
        if (count := len(self.channels)) != len(bench.ports):
            bench = bench.with_ports(count, [port for port in bench.sources if port <= count])
        if model == "hp54120" and len(bench.sources) > 1:
            raise ValueError("its test set has a step on channel 1 only, so the other ports can have none")
        self._rig = Rig(bench, devices, seed)
        self.bench, self.devices = self._rig.bench, self._rig.devices
        self.added_devices = tuple(devices or ())
        self.connected = Route("nothing")

        self._scope = build_scope(
            model, self._rig, self.channels, time_scale, self._faults, mainframe, firmware, pulser, digitizer
        )
        self._acquisition = self._scope.acquisition
        self._scope.refusals = frozenset(refuses)

        self.port = self._serve(self._scope, link, port, self._faults)
        self.interface = f"PRLGX-TCPIP0::{host}::{self.port}::INTFC" if link == "prologix" else None
        self.resource = self._resource(link, self.port)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._servers.close()

    def has(self, name: str) -> bool:
        """Whether `connect` takes this name."""
        return self._rig.has(name)

    def connect(
        self, name: str, *, ports: Sequence[int] | None = None, reversed: bool = False, unstable: bool = False
    ) -> None:
        """Connects one of `devices`, as `Rig.connect` does."""
        with self._lock:
            self._scope.catch_up()
            self._acquisition.update_average()
            self._rig.connect(name, ports=ports, reversed=reversed, unstable=unstable)
            self.connected = Route(name, reversed)

    def set_front_panel_step(self, on: bool = True, port: int = 1) -> None:
        """Leaves only that port's step on, or none, by hand. On the `hp54120` that is the only way."""
        if not 1 <= port <= len(self.channels):
            raise ValueError(f"port must be from 1 to {len(self.channels)}, but is {port}")
        with self._lock:
            self._scope.catch_up()
            self._scope.switch_step_by_hand(on, port)
            self._scope.catch_up()

    def warm(self, kelvin: float) -> None:
        """Warms the cables by so much, which makes them longer and lossier as `Bench.cables` says."""
        if not math.isfinite(kelvin):
            raise ValueError(f"kelvin must be a number, but is {kelvin}")
        with self._lock:
            self._scope.catch_up()
            self._acquisition.update_average()
            self._rig.temperature += kelvin

    def turn_knob(self) -> None:
        """Moves one of delay, sweep speed, and the TDR channel's scale and offset, chosen by the seed."""
        with self._lock:
            self._scope.catch_up()
            self._acquisition.turn_knob()
            self._scope.catch_up()

    def inject(
        self, fault: str, *, after: int | range = 0, persistent: bool = False, on: str | None = None
    ) -> None:
        """Arms one of `FAULTS` to let `after` occasions pass, and strike on the next, or on all that follow.

        The seed picks from a range. `on` moves a fault of the bus to every "reply", or to each "block" only.
        """
        with self._lock:
            self._faults.inject(fault, after, persistent, on)

    def clear_faults(self) -> None:
        with self._lock:
            self._faults.clear()

    @property
    def struck(self) -> tuple[str, ...]:
        """The faults that have struck so far, in order."""
        return tuple(self._faults.struck)

    def start_switch(self, routes: Mapping[int, str | tuple[str, bool]], port: int = 0) -> str:
        """Serves a SCPI switch whose channels lead to these devices, and returns its resource name."""
        table = {n: Route(to) if isinstance(to, str) else Route(*to) for n, to in routes.items()}
        for route in table.values():
            self._rig.find(route.device)
        switch = Switch(table, lambda to: self.connect(to.device, reversed=to.reversed), self._time_scale)
        return self._resource("socket", self._serve(switch, "socket", port, Faults(0)))

    def _serve(self, instrument: Instrument, link: str, port: int, faults: Faults) -> int:
        serve, control = SERVERS[link], Control(self)
        server = Server(
            self._host, port, lambda client: serve(client, Session(instrument, control, faults, self._lock))
        )
        self._servers.callback(server.close)
        return server.port

    def _resource(self, link: str, port: int) -> str:
        return {
            "socket": f"TCPIP0::{self._host}::{port}::SOCKET",
            "vxi11": f"TCPIP0::{self._host},{port}::inst0::INSTR",
            "prologix": f"GPIB0::{GPIB_ADDRESS}::INSTR",
        }[link]
