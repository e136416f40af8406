"""HP 54120A/B with the 54121A test set. Its step command is not known, so only the front panel has one."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ..protocol.syntax import Choice, CommandError, Count, Error, Reply, ieee_block, scientific
from .hp import HpScope
from .trace import Coding, ScreenTrace, listed

_MID_SCALE = 16384
_CODING = Coding(32768, hole=-1 - _MID_SCALE, high=_MID_SCALE - 1, low=-_MID_SCALE)
_SLOW_POINTS = Count((128, 256, 500, 512, 1024))
_FAST_POINTS = Count((100, 400, 500, 800, 1000))


class Hp54120(HpScope):
    mainframes: ClassVar = {"54120B": "0712", "54120A": "0712"}
    usual_wiring = ("1", "4")
    least_delay = 16e-9
    coarsest_scale = 0.08

    def define(self) -> None:
        super().define()
        self.identity = f"HEWLETT-PACKARD,{self.mainframe},MOCK00001,{self.firmware}"
        self._memories: dict[str, ScreenTrace] = {}
        setup = self.setup
        setup.points = 500
        self.position_setting("TIMebase:DELay", 1.0, "S")
        self.setting("ACQuire:POINts", Count(range(1, 1025)), setup, "points")
        self.setting("ACQuire:TYPE", Choice({"NORMal": False, "AVERage": True}), setup, "averaging")
        self.setting("ACQuire:COUNt", Count(range(1, 2049)), setup, "averages")
        self.option("ACQuire:COMPlete", Count(range(101)), 90)
        self.option("WAVeform:SOURce", self.channel_choice("WMEMory"), "1")
        self.option("WAVeform:FORMat", Choice("ASCii WORD"), "ASCii")
        self.command("WAVeform:POINts?", lambda: str(len(self._trace().values)))
        self.command("WAVeform:PREamble?", self._preamble)
        self.command("WAVeform:DATA?", self._data)

    def constrain(self) -> None:
        super().constrain()
        points = _SLOW_POINTS if self.setup.scale > 199.99e-12 else _FAST_POINTS
        self.setup.points = points.nearest(self.setup.points)

    def switch_step_by_hand(self, on: bool, port: int = 1) -> None:
        """The 54121A has one step, whichever port is asked for."""
        super().switch_step_by_hand(on and port == 1)

    def after_digitizing(self) -> None:
        for name, channel in self.channels.items():
            if channel.shown:
                trace = self.acquisition.trace(name)
                # DIGitize ends when that share of the time buckets is full, and the count is the emptiest's.
                fewest = math.ceil(trace.averages * self.options["ACQuire:COMPlete"] / 100)
                self._memories[name] = replace(trace, averages=fewest)

    def _trace(self) -> ScreenTrace:
        if self.options["WAVeform:SOURce"] not in self._memories:
            raise CommandError(Error.CONFLICT)
        return self._memories[self.options["WAVeform:SOURce"]]

    def _preamble(self) -> str:
        trace = self._trace()
        _, increment, origin = trace.encoded(_CODING)
        form, kind = 2 if self.options["WAVeform:FORMat"] == "WORD" else 0, 2 if trace.averages > 1 else 1
        x = f"{scientific(trace.interval)},{scientific(trace.start)},0"
        y = f"{scientific(increment)},{scientific(origin)},{_MID_SCALE},{scientific(trace.height)}"
        return f"{form},{kind},{len(trace.values)},{trace.averages},{x},{y}"

    def _data(self) -> Reply:
        trace = self._trace()
        codes = np.clip(trace.encoded(_CODING).codes + _MID_SCALE, 0, 32767)
        codes[np.isnan(trace.values)] = -1
        if self.options["WAVeform:FORMat"] == "WORD":
            return ieee_block(codes.astype(">i2").tobytes())
        return listed(codes)
