"""Tektronix 11801 and CSA803 with two SD-24 heads. Commands are `HEADER LINK:value,LINK:value`, not SCPI."""

import re
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from ..protocol.instrument import Node, header_and_arguments, prefixed
from ..protocol.syntax import (
    Block,
    Choice,
    CommandError,
    Count,
    Error,
    NotYet,
    Number,
    Reply,
    Text,
    quoted,
    scientific,
    spelt,
    split,
)
from .scope import Scope
from .trace import Coding, ScreenTrace, listed

_CODING = Coding(64512, hole=-32768, high=32767, low=-32767)
_ON_OFF = Choice({"ON": True, "OFF": False})
_TRACES = {f"TRAce{number}": number for number in range(1, 9)}
_PER_SECOND = {"SEConds": 1.0, "METers": 1.05e8, "FEEt": 3.44e8, "INChes": 4.13e9}  # there and back at 0.7 c
_COMMAND_ERROR, _EXECUTION_ERROR = 97, 98  # status bytes


@dataclass
class _Description:
    channel: str
    averaged: bool


class Tek11801(Scope):
    mainframes: ClassVar = {"11801B": "4.04", "11801C": "4.04", "CSA803": "4.04"}
    channel_names = ("1", "2", "3", "4")
    usual_wiring = ("1", "2")
    least_delay = 20e-9
    any_length = True
    terminator = b"\r\n"
    value_refusal = Error.VALUE_IGNORED

    def execute(self, unit: str, path: list[str]) -> Reply | None:
        header, arguments = header_and_arguments(unit)
        node = self._find([header.removesuffix("?")])
        if header.endswith("?"):
            return self._answer(node, arguments)
        links = [split(argument, ":") for argument in arguments]
        if not any(len(link) > 1 for link in links):
            return self._run(node.command, arguments)
        for link in links:
            self._run(self._find([*node.path, *link[:1]]).command, link[1:])
        return None

    def _answer(self, node: Node, links: list[str]) -> Reply | None:
        """Every reply repeats its header and links."""
        header = spelt(node.path[0], self.long_form) + " "
        if node.query and not links:
            reply = self._run(node.query, []) or ""
            return reply if node.path == ("WAVfrm",) else prefixed(header, reply)
        every_link = dict.fromkeys(child.path[-1] for child in node.children.values())
        asked = [self._find([*node.path, link]) for link in links or every_link]
        if not asked:
            raise CommandError(Error.UNDEFINED_HEADER)
        return header + ",".join(
            f"{spelt(n.path[-1], self.long_form)}:{self._run(n.query, [])!s}" for n in asked
        )

    def status_byte(self) -> int:
        if not self.errors:
            return 0
        return _COMMAND_ERROR if self.errors[0].number > -200 else _EXECUTION_ERROR

    def report(self, error: Error) -> None:
        if error is not Error.INTERRUPTED:  # a rule of IEEE 488.2, which came after this scope
            super().report(error)

    def report_coercion(self, how: Error) -> None:
        if how is not Error.ROUNDED:
            self.report(Error.LIMIT_SET)

    def takes_external_trigger(self) -> bool:
        return bool(self.options["TRIgger:SOUrce"] == "EXTernal")

    def switch_step_by_hand(self, on: bool, port: int = 1) -> None:
        self.options["TRIgger:SOUrce"] = "INTernal" if on else "EXTernal"
        super().switch_step_by_hand(on, port)

    def nothing_to_say(self) -> bytes:
        return b"\xff"

    def device_clear(self) -> None:
        self.errors.clear()

    def define(self) -> None:
        parts = f"TBC/4.03,DSY/4.00,EXP/{self.firmware},ACQM1/9.02,ACQM2/9.02"
        self.command("ID?", lambda: f"TEK/{self.mainframe},V81.1,{parts}")
        self.command("UID?", lambda: 'MAIN:"MOCK001",M1:"MOCK002",M3:"MOCK003"')
        self.command("INIt", self.reset)
        self.command("STByte?", lambda: str(self.status_byte()))
        self.command("EVENT?", self._event)
        self.setting("LONgform", _ON_OFF, self, "long_form")
        self.option("TRIgger:SOUrce", Choice("EXTernal INTernal"), "EXTernal")
        self.setting("TRIgger:LEVel", Number(-1.0, 1.0), self.setup, "trigger_level")
        # An SD-24's step is a current that flows until the edge, and is cut off there.
        self.setup.steps_end_at_zero = True
        self.option("GRAticule:YUNit", Choice({"VOLts": "volt", "RHO": "rho"}), "rho")
        self.option("GRAticule:XUNit", Choice(" ".join(_PER_SECOND)), "SEConds")
        for name, channel in self.channels.items():
            self.step_setting(f"CHM{name}:TDRState", _ON_OFF, channel)
            self.setting(f"CHM{name}:TDRPolarity", Choice({"PLUs": 1, "MINUs": -1}), channel, "polarity")
            self.setting(f"CHM{name}:SENSitivity", Number(2e-3, 0.255, step=1e-3), channel, "scale")
            self.setting(f"CHM{name}:OFFSet", Number(-2.0, 2.0), channel, "offset")
        self._define_acquisition()
        self._define_traces()

    def _event(self) -> str:
        if not self.errors:
            return "0"
        error = self.errors.popleft()
        return f"{-error.number},{quoted(error.text)}"

    def _define_acquisition(self) -> None:
        setup = self.setup
        setup.points, setup.vertical_divisions, setup.averages = 512, 10, 32
        self.setting("TBMain:TIMe", Number(1e-12, 5e-3, step=1e-12), setup, "scale")
        self.setting("TBMain:LENgth", Count((512, 1024, 2048, 4096, 5120)), setup, "points")
        self.command("TBMain:XINcr?", lambda: scientific(setup.span / setup.points))
        self.position_setting("MAINPos", 50e-3)
        self.setting("NAVg", Count(range(2, 4097)), setup, "averages")
        self.command("ACQNum?", lambda: str(len({trace.channel for trace in self._traces.values()})))
        conditions = Choice({"CONTinuous": False, "AVG": True})
        self.command("CONDacq:TYPe", self._condition, conditions)
        self.command("CONDacq:TYPe?", lambda: conditions.show(self.acquisition.limit is not None, self))
        self.command("CONDacq:REMAining?", lambda: str(self._remaining()))
        self.command("CONDacq", self._wait, Choice("WAIT"))

    def _condition(self, until_averaged: bool) -> None:
        if until_averaged:
            if not self.setup.averaging:
                raise CommandError(Error.CONFLICT)
            self.acquisition.clear()
        self.acquisition.limit = self.setup.depth if until_averaged else None
        self.acquisition.run()

    def _remaining(self) -> int:
        return max((self.acquisition.limit or 0) - self.acquisition.count, 0)

    def _wait(self, _: str) -> None:
        if self._remaining():
            raise NotYet

    def constrain(self) -> None:
        self.setup.divisions = 8.192 if self.setup.points == 4096 else 10.24
        self.setup.averaging = any(trace.averaged for trace in self._traces.values())
        self.acquisition.triggered = (
            not self.takes_external_trigger() or self.acquisition.has_external_trigger
        )
        for name, channel in self.channels.items():
            channel.shown = any(trace.channel == name for trace in self._traces.values())
            channel.units = self.options["GRAticule:YUNit"]
        super().constrain()

    def _define_traces(self) -> None:
        self._traces: dict[int, _Description] = {}
        for mnemonic, number in _TRACES.items():
            self.command(f"{mnemonic}:DEScription", partial(self._describe, number), Text())
            self.command(f"{mnemonic}:DEScription?", partial(self._description, number))
        self.command("REMove", self._remove, Choice({"ALLTrace": None, **_TRACES}))
        self.option("SELect", Choice(_TRACES), 1)
        self.option("OUTput", Choice(_TRACES), 1)
        self.command("AVG", lambda on: setattr(self._trace(self.options["SELect"]), "averaged", on), _ON_OFF)
        self.command("AVG?", lambda: _ON_OFF.show(self._trace(self.options["SELect"]).averaged, self))
        self.option("ENCdg:WAVfrm", Choice("ASCii BINary"), "ASCii")
        self.option("BYT.or", Choice("MSB LSB"), "MSB")
        self.command("WFMpre?", lambda: self._preamble(self._output()))
        self.command("CURVe?", lambda: self._curve(self._output()))
        self.command("WAVfrm?", self._waveform)

    def _trace(self, number: int) -> _Description:
        if number not in self._traces:
            raise CommandError(Error.CONFLICT)
        return self._traces[number]

    def _describe(self, number: int, text: str) -> None:
        match = re.fullmatch(r"M([1-4])|AVG\(M([1-4])\)", text.upper().replace(" ", ""))
        if not match:
            raise CommandError(Error.ILLEGAL_VALUE)
        self._traces[number] = _Description(match[1] or match[2], averaged=bool(match[2]))
        self.options["SELect"] = number

    def _description(self, number: int) -> str:
        trace = self._trace(number)
        return quoted(f"AVG(M{trace.channel})" if trace.averaged else f"M{trace.channel}")

    def _remove(self, number: int | None) -> None:
        self._traces = {kept: trace for kept, trace in self._traces.items() if number not in (kept, None)}

    def _output(self) -> ScreenTrace:
        description = self._trace(self.options["OUTput"])
        return self.acquisition.trace(description.channel, description.averaged)

    def _waveform(self) -> Reply:
        trace = self._output()
        preamble, curve = (spelt(header, self.long_form) for header in ("WFMpre", "CURVe"))
        return prefixed(f"{preamble} {self._preamble(trace)};{curve} ", self._curve(trace))

    def _preamble(self, trace: ScreenTrace) -> str:
        _, increment, origin = trace.encoded(_CODING)
        x_unit = self.options["GRAticule:XUNit"]
        fields = {
            "BIT/NR": 16,
            "BN.FMT": "RI",
            "BYT/NR": 2,
            "BYT.OR": self.options["BYT.or"],
            "CRVCHK": "NULL",
            "ENCDG": self.options["ENCdg:WAVfrm"].upper(),
            "NR.PT": len(trace.values),
            "PT.FMT": "Y",
            "WFID": f"TRACE{self.options['OUTput']}",
            "XINCR": scientific(trace.interval * _PER_SECOND[x_unit]),
            "XMULT": scientific(1.0),
            "XUNIT": x_unit.upper(),
            "XZERO": scientific(trace.start * _PER_SECOND[x_unit]),
            "YMULT": scientific(increment),
            "YUNIT": "VOLTS" if trace.units == "volt" else "RHO",
            "YZERO": scientific(origin),
        }
        return ",".join(f"{key}:{value}" for key, value in fields.items())

    def _curve(self, trace: ScreenTrace) -> Reply:
        codes = trace.encoded(_CODING).codes
        name = f"CRVID:TRACE{self.options['OUTput']},"
        if self.options["ENCdg:WAVfrm"] == "ASCii":
            return name + listed(codes)
        samples = codes.astype(">i2" if self.options["BYT.or"] == "MSB" else "<i2").tobytes()
        counted = (len(samples) + 1).to_bytes(2, "big") + samples
        return Block(name.encode() + b"%" + counted + b"\0")  # only a stored waveform has a checksum there
