"""Which channel of an acquisition's files is the record of which port, and whose step fired."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ttrecs_daq.correction.capture import MAX_PORTS, Route
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.exports.columns import Channel
from ttrecs_daq.files.exports.reader import Export
from ttrecs_daq.files.read_options import ReadOptions

_ROLE_WORDS = {"TDR": "tdr|refl", "TDT": "tdt|transm"}
# Of the firing port's swing. Less than this, there and back, makes a port's mismatch an error below 0.001.
_REACHES = 0.1
_PORT_HEADING = re.compile(r"port[-_ ]?(\d+)(?:[-_ ]*step[-_ ]?(\d+))?(?:[-_ ]+[a-z]+)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class FileRecord:
    """A channel, the file it is in, and the name it goes by: the file's, if there is one for each channel.

    `source` is the firing port, if the file's name gives it.
    """

    name: str
    channel: Channel
    export: Export
    source: int | None = None

    @property
    def stated(self) -> tuple[int | None, int | None]:
        """The receiving port and the firing port, as far as its heading and its file's name give them."""
        heading, tag = (_PORT_HEADING.fullmatch(name) for name in (self.channel.name, self.name))
        if heading and tag and heading.groups() != tag.groups():
            raise InputError(f"{self.export.path} holds {self.channel.name}, unlike its name. Rename it.")
        match = heading or tag
        return (int(match[1]), int(match[2]) if match[2] else self.source) if match else (None, self.source)


def assign_records(
    traces: list[FileRecord], options: ReadOptions, placed: tuple[int, ...]
) -> dict[Route, FileRecord]:
    """By (receiving port, firing port). `placed` are the ports in a standard's name, like `thru_p1_p3`."""
    ports = placed or options.ports or (1, 2)
    is_labelled = any(re.search("|".join(_ROLE_WORDS.values()), trace.name, re.I) for trace in traces)
    names_ports = any(trace.stated != (None, None) for trace in traces)
    # Channels called CH1 and CH2 are ports only on a bench that is known to have more than TDR and TDT.
    names_channels = len(traces) > 1 and not is_labelled and bool(placed or options.channels)
    if not (names_ports or names_channels):
        tdr, tdt = _tdr_and_tdt(traces, options)
        ports = (1, 2) if placed == (1,) and 2 in (options.ports or (2,)) else ports
        return {(port, ports[0]): trace for port, trace in zip(ports, (tdr, tdt), strict=False) if trace}
    records = _by_port(traces, options, ports[0])
    missing = set(placed or options.ports or ()) - {receiving for receiving, _ in records}
    if missing:
        raise InputError(
            f"{source_of(traces)} has no record of port {min(missing)}; its channels are {_names(traces)}. "
            f"Check {'the name of the file' if placed else '--ports'}."
        )
    reflections_only = (options.tdt or "").lower() == "none"
    wanted = {
        route: trace
        for route, trace in records.items()
        if set(route) <= set(options.ports or route) and not (reflections_only and route[0] != route[1])
    }
    if not wanted:
        raise InputError(
            f"{source_of(traces)} has no record of a port while its own step fires; its channels are "
            f"{_names(traces)}. Check --ports and --channels."
        )
    route, trace = next(iter(wanted.items()))
    notes = (*trace.export.notes, *_reached_but_left_out(records, options.ports))
    return wanted | {route: replace(trace, export=replace(trace.export, notes=notes))}


def _reached_but_left_out(records: dict[Route, FileRecord], ports: tuple[int, ...] | None) -> list[str]:
    """A note, if the DUT has ports beyond those that were chosen."""
    if ports is None:
        return []
    swings = {route: np.ptp(np.nan_to_num(trace.channel.values)) for route, trace in records.items()}
    reached = {
        receiving
        for (receiving, firing), swing in swings.items()
        if firing in ports
        and receiving not in ports
        and swing > _REACHES * swings.get((firing, firing), np.inf)
    }
    if not reached:
        return []
    return [
        f"a step reaches port {' and '.join(map(str, sorted(reached)))}, which --ports leaves out. There the "
        "DUT ends in the scope's mismatch, not in 50 ohm, and the uncertainty does not include that. Correct "
        "all of its ports."
    ]


def _by_port(traces: list[FileRecord], options: ReadOptions, first_port: int) -> dict[Route, FileRecord]:
    """Where no record says whose step fired, it was that of `first_port`."""
    usual_source = None if any(trace.stated[1] for trace in traces) else first_port
    records: dict[Route, FileRecord] = {}
    for trace in traces:
        receiving, firing = trace.stated
        receiving = _port_of(trace, options) if receiving is None else receiving
        firing = usual_source if firing is None else firing
        if receiving is None or firing is None:
            if trace.channel.unit in ("V", ""):
                warn(
                    f"{trace.export.path}: {trace.name!r} was left out, since its port or its step is not "
                    "known. If it is a record, head it like port3_step1_v, or give --channels."
                )
        elif other := records.get((receiving, firing)):
            raise InputError(
                f"{source_of(traces)}: {other.name!r} and {trace.name!r} are both the record of port "
                f"{receiving} while port {firing} fires. Keep one."
            )
        else:
            records[receiving, firing] = trace
    return dict(sorted(records.items(), key=lambda item: item[0][::-1]))


def _port_of(trace: FileRecord, options: ReadOptions) -> int | None:
    """Channel N is port N, unless the user says otherwise."""
    numbers = tuple(str(port) for port in range(1, MAX_PORTS + 1))
    channels = options.channels or ((options.tdr, options.tdt or "") if options.tdr else numbers)
    return next((port for port, name in enumerate(channels, 1) if name and _called([trace], name)), None)


def _tdr_and_tdt(traces: list[FileRecord], options: ReadOptions) -> tuple[FileRecord, FileRecord | None]:
    """The TDR and TDT channels. Of two channels, naming one settles the other."""
    without_tdt = (options.tdt or "").lower() == "none"
    tdr = _find(traces, "TDR", options.tdr)
    tdt = None if without_tdt else _find(traces, "TDT", options.tdt)
    rest = [trace for trace in traces if trace not in (tdr, tdt)]
    if tdr is None and len(rest) == 1:
        tdr = rest.pop()
    elif tdr and tdt is None and not without_tdt:
        tdt = _implied_tdt(tdr, rest)
    if tdr is None and not rest:
        raise InputError(f"{source_of(traces)} has a TDT record but no TDR record. Save both channels.")
    if tdr is None or tdr is tdt:
        raise InputError(
            f"{source_of(traces)} has the channels {_names(traces)}, and does not say which is the TDR "
            f"record. Name it with --tdr, and the TDT record with --tdt, like --tdr {traces[0].name!r}."
        )
    return tdr, tdt


def _implied_tdt(tdr: FileRecord, others: list[FileRecord]) -> FileRecord | None:
    """A column in another unit is the TDR record over again (rho, ohms) or an axis (distance)."""
    candidates = [trace for trace in others if trace.channel.unit in ("V", "", tdr.channel.unit)]
    if len(candidates) > 1:
        warn(
            f"{source_of([tdr, *others])} does not say which of {_names(candidates)} is the TDT record, so "
            "none was read. Name it with --tdt, or give --tdt none."
        )
    return candidates[0] if len(candidates) == 1 else None


def _find(traces: list[FileRecord], role: str, wanted: str | None) -> FileRecord | None:
    labelled = [t for t in traces if re.search(_ROLE_WORDS[role], f"{t.name} {t.channel.name}", re.I)]
    by_label = labelled[0] if len(labelled) == 1 else None
    if wanted is None:
        return by_label
    matches = _called(traces, wanted)
    if len(matches) == 1:
        return matches[0]
    # One set may mix files that name their channels with files that have no need to.
    has_numbers = any(_number(trace.name) for trace in traces)
    needs_no_name = not has_numbers and (by_label or len(traces) == 1)
    lacks_tdt = role == "TDT" and len(traces) == 1
    if not matches and (needs_no_name or lacks_tdt):
        return by_label
    raise InputError(
        f"{source_of(traces)} has {'more than one' if matches else 'no'} channel {wanted!r}; its channels "
        f"are {_names(traces)}. Give one of these to --{role.lower()}."
    )


def _called(traces: list[FileRecord], wanted: str) -> list[FileRecord]:
    """Those of that name, or else of that channel number, or where there are no numbers in that place."""
    if named := [trace for trace in traces if trace.name.casefold() == wanted.casefold()]:
        return named
    if any(_number(trace.name) for trace in traces):
        return [trace for trace in traces if _number(trace.name) == (_number(wanted) or None)]
    return [trace for place, trace in enumerate(traces, 1) if wanted == str(place) and len(traces) > 1]


def _number(name: str) -> str:
    """`1` of `CH1`, `C1`, `Channel 1` and `CH1V`; `1a` of `1A`; `a` of `Kanal A`."""
    match = re.fullmatch(
        r"(?:channel|chan|kanal|canal|ch|c)?[-_ ]?(\d+[a-d]?|(?:\b|(?<=ch))[a-h])_?v?", name.lower()
    )
    return match[1] if match else ""


def _names(traces: list[FileRecord]) -> str:
    return ", ".join(repr(trace.name) for trace in traces)


def source_of(traces: list[FileRecord]) -> str:
    first, *others = dict.fromkeys(trace.export.path for trace in traces)
    return " + ".join([str(first), *(path.name for path in others)])
