"""The instrument and the settings as a calibration records them, and whether a bench still meets them."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from typing import Any

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.bench_file import BenchFile
from ttrecs_daq.acquisition.port_set import PortSet, listed
from ttrecs_daq.acquisition.pulser import PulseShape
from ttrecs_daq.correction.capture import MAX_PORTS
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.errors import InputError
from ttrecs_drivers import Acquisition, Channel, Identity, Settings, Trigger
from ttrecs_drivers.scope import Progress

_WINDOW_KEYS = "start", "span", "points"
_PORT_KEYS = {"tdr": 1, "tdt": 2} | {f"port{port}": port for port in range(1, MAX_PORTS + 1)}


@dataclass(frozen=True)
class Conditions:
    """The settings as read back, and the number of sweeps, each of `settings.averages`, in a capture.

    The settings' channels are those of the ports, in order. Where one window is too short, further
    ones begin at `later_starts` and are joined to it. On a real-time scope, the trigger follows the
    `pulser` unless its level was stated, and `rounding` is what averaging leaves of the converter's step.
    """

    settings: Settings
    sweeps: int
    port_set: PortSet
    later_starts: tuple[float, ...] = ()
    pulser: PulseShape | None = None
    rounding: float = 0.0

    @classmethod
    def recorded(cls, record: Mapping[str, Any]) -> "Conditions":
        try:
            inputs = {port: record[key] for key, port in _PORT_KEYS.items() if record.get(key)}
            sources = tuple(port for port, entry in inputs.items() if entry.get("step", port == 1))
            start, span, sweeps = float(record["start"]), float(record["span"]), int(record["sweeps"])
            if not sources:
                raise KeyError("tdr")
            channels = [_channel(entry) for entry in inputs.values()]
            settings = Settings.of(
                start, span, int(record["points"]), int(record["averages"]) // sweeps, channels
            )
            return cls(
                replace(settings, trigger=Trigger(**record["trigger"])) if "trigger" in record else settings,
                sweeps,
                PortSet(tuple(inputs), sources),
                tuple(map(float, record.get("later_starts", ()))),
                PulseShape(**record["pulser"]) if "pulser" in record else None,
                float(record.get("rounding", 0.0)),
            )
        except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
            raise InputError(
                "The calibration holds no settings for the scope, as when it was made from files. Use it "
                "with `ttrecs correct`, or calibrate at the bench."
            ) from error

    @property
    def starts(self) -> tuple[float, ...]:
        return self.settings.start, *self.later_starts

    @property
    def span(self) -> float:
        """Of all windows together."""
        return self.starts[-1] - self.starts[0] + self.settings.span

    @property
    def channels(self) -> dict[int, Channel]:
        return dict(zip(self.port_set.ports, self.settings.channels, strict=True))

    @property
    def channel_names(self) -> dict[int, str]:
        return {port: channel.name for port, channel in self.channels.items()}

    def record(self, bench: Bench) -> dict[str, Any]:
        """As plain data. `averages` counts all sweeps together; `stated` is what the bench file asked for."""
        plain = {key: vars(self.settings)[key] for key in _WINDOW_KEYS}
        plain["later_starts"] = list(self.later_starts)
        plain["averages"] = self.sweeps * self.settings.averages
        for port, channel in self.channels.items():
            if self.port_set.is_tdr_tdt:
                plain[("tdr", "tdt")[port - 1]] = asdict(channel)
            else:
                plain[f"port{port}"] = asdict(channel) | {"step": port in self.port_set.sources}
        if self.settings.trigger:
            plain |= {"trigger": asdict(self.settings.trigger), "rounding": self.rounding}
            plain["pulser"] = self.pulser and asdict(self.pulser)
        plain |= {"sweeps": self.sweeps, "setup": list(bench.file.setup), "stated": bench.file.stated}
        return {key: value for key, value in plain.items() if value or value == 0}

    def by_key(self, file: BenchFile) -> dict[str, float | str]:
        """The settings under the bench file's keys."""
        flat: dict[str, float | str] = {f"window.{key}": vars(self.settings)[key] for key in _WINDOW_KEYS}
        for port, channel in self.channels.items():
            values: dict[str, float | str] = {
                "channel": channel.name,
                "range": channel.range,
                "offset": channel.offset,
            }
            flat |= {f"{file.key(port)}.{key}": value for key, value in values.items()}
        return flat

    def quick(self, bench: Bench, averages: int = 1) -> "Conditions":
        """One sweep of as few averages as the scope allows, for a live view."""
        averages = max(averages, bench.scope.limits.min_averages)
        return replace(self, settings=replace(self.settings, averages=averages), sweeps=1)

    def for_a_sine(self, bench: Bench) -> "Conditions":
        """The same window, on the widest screens: a sine swings about 0 V, where a step's screen may end."""
        wide = [Channel(name, bench.scope.limits.max_range, 0.0) for name in self.channel_names.values()]
        taken = bench.scope.configure(self.settings.with_channels(wide))
        return replace(self, settings=self.settings.with_channels(taken.channels))

    def restore(self, bench: Bench, start: float) -> None:
        """Sets the scope to the window that begins at `start`."""
        wanted = replace(self, settings=replace(self.settings, start=start))
        settings = wanted.settings
        if self.pulser and not self.pulser.rests_at_zero:
            settings = self.pulser.retriggered(bench.scope, settings)
        actual = replace(self, settings=bench.scope.configure(settings)).by_key(bench.file)
        for key, value in wanted.by_key(bench.file).items():
            if not _same(value, actual[key]):
                raise InputError(
                    f"The {bench.scope.identity.model} does not return to the calibration's settings: "
                    f"{key} is {actual[key]} and was {value}. Calibrate again."
                )

    def acquire(self, bench: Bench, averages: int, progress: Progress) -> Acquisition:
        """One average, once the scope has been restored to these conditions with so many `averages`."""
        if self.pulser:
            return self.pulser.acquire(bench.scope, replace(self.settings, averages=averages), progress)
        return bench.scope.acquire(progress, allow_clipping=True)


def _channel(record: Mapping[str, Any]) -> Channel:
    return Channel(str(record["name"]), float(record["range"]), float(record["offset"]))


def _same(one: object, other: object) -> bool:
    if isinstance(one, int | float) and isinstance(other, int | float):
        return math.isclose(one, other, rel_tol=1e-5, abs_tol=1e-15)  # replies have six digits or more
    return one == other


def instrument_record(identity: Identity) -> dict[str, Any]:
    return asdict(identity) | {"modules": list(identity.modules)}


def instrument_name(record: Mapping[str, Any]) -> str:
    serial = f", serial {record['serial']}" if record.get("serial") else ""
    return f"{record.get('maker', '')} {record.get('model', '')}{serial}".strip()


def require_same_bench(bench: Bench, made: Provenance) -> Conditions:
    """The conditions to restore, unless the instrument is another or the bench file now asks for others."""
    conditions = Conditions.recorded(made.settings)
    now = instrument_record(bench.scope.identity)
    if any(now[key] != made.instrument.get(key) for key in ("model", "serial")):
        raise InputError(
            f"The calibration is of another instrument, {instrument_name(made.instrument)}, and this is "
            f"{instrument_name(now)}. Calibrate this one."
        )
    used, present = conditions.port_set, bench.file.port_set
    if missing := sorted(set(used.ports) - set(present.ports) | set(used.sources) - set(present.sources)):
        raise InputError(
            f"The calibration needs {listed(missing)}, which the bench {bench.file.name} lacks or gives no "
            "step. Use the bench that it was made on, or calibrate again."
        )
    changes = [
        f"{key} is {value} and was {was}"
        for key, was in conditions.by_key(bench.file).items()
        if (value := bench.file.stated.get(key)) is not None
        and not (_same(value, was) or _same(value, made.settings.get("stated", {}).get(key)))
    ]
    if list(bench.file.setup) != made.settings.get("setup", []):
        changes.append("its set-up commands are others")
    if changes:
        raise InputError(
            f"The bench {bench.file.name} has other settings than the calibration: {'; '.join(changes)}. "
            "Put them back, or calibrate again."
        )
    return conditions


def require_same_modules(bench: Bench, made: Provenance) -> None:
    """Due after a capture, because some scopes name a module only along with its waveform."""
    modules = bench.scope.identity.modules
    if missing := [module for module in made.instrument.get("modules", ()) if module not in modules]:
        raise InputError(
            f"The calibration is of another instrument: it had the module {missing[0]}, and this one has "
            f"{', '.join(modules) or 'none'}. Calibrate again."
        )


def age(created: datetime) -> float:
    return (datetime.now(UTC) - created).total_seconds()


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"
