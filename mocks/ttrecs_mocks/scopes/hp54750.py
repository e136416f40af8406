"""HP 54750A and 83480A with a 54754A in each pair of slots. The 86100 inherited this command set."""

from functools import partial
from typing import ClassVar

import numpy as np

from ..protocol.syntax import BOOLEAN, Choice, Count, Number, Reply, ieee_block, quoted, scientific
from .hp import HpScope
from .trace import Codes, Coding, ScreenTrace

_MODULE = "54754A"
_SERIAL = "MOCK00001"
# An 83480A's preamble has 60434 codes to the screen, with code 0 a sixtieth of it above the centre.
_WORD_CODING = Coding(60434, hole=31232, high=32256, low=31744)
_BYTE_CODING = Coding(236, hole=125, high=127, low=126)
_SKEW = 1 / 60
_FORMAT_CODES = {"ASCii": 0, "BYTE": 1, "WORD": 2}
_UNIT_CODES = {"volt": 1, "rho": 3, "ohm": 0}
_PREAMBLE_QUERIES = {
    "POINts": 2,
    "COUNt": 3,
    "XINCrement": 4,
    "XORigin": 5,
    "XREFerence": 6,
    "YINCrement": 7,
    "YORigin": 8,
    "YREFerence": 9,
}


class Hp54750(HpScope):
    mainframes: ClassVar = {"54750A": "07.12", "83480A": "07.12"}
    usual_wiring = ("1", "2")
    least_delay = 22e-9
    maker = "HEWLETT-PACKARD"
    trigger_sources = "TRIGger2 TRIGger4 FRUN"  # the generator is on the first

    @property
    def most_points(self) -> int:
        return 4096

    def define(self) -> None:
        super().define()
        self.identity = f"{self.maker},{self.mainframe},{_SERIAL},{self.firmware}"
        self.command("MODel?", str, Choice({"FRAMe": self.mainframe, "LMODule": _MODULE, "RMODule": _MODULE}))
        self._define_acquisition()
        self._define_transfer()
        self.define_step()

    def _define_acquisition(self) -> None:
        setup = self.setup
        self.setting("TIMebase:SCALe", Number(self.fastest_scale, 1.0, "S"), setup, "scale")
        self.position_setting("TIMebase:POSition", 1.0, "S")
        self.option("TRIGger:SOURce", Choice(self.trigger_sources), self.trigger_sources.split()[0])
        self.setting("TRIGger:LEVel", Number(-1.0, 1.0, "V"), setup, "trigger_level")
        self.setting(
            "ACQuire:POINts", Count(range(16, self.most_points + 1), {"AUTO": 1350}), setup, "points"
        )
        self.setting("ACQuire:AVERage", BOOLEAN, setup, "averaging")
        self.setting("ACQuire:COUNt", Count(range(1, 4097)), setup, "averages")
        self.option("ACQuire:BEST", Choice("THRuput FLATness"), "THRuput")
        self.command("CDISplay", self.acquisition.clear)
        self.command("SINGle", self.acquisition.run_once)
        units = Choice({"VOLT": "volt", "OHM": "ohm", "REFLect": "rho"})
        for name, channel in self.channels.items():
            self.setting(f"CHANnel{name}:SCALe", Number(1e-3, self.coarsest_scale, "V"), channel, "scale")
            self.setting(f"CHANnel{name}:DISPlay", BOOLEAN, channel, "shown")
            self.setting(f"CHANnel{name}:UNITs", units, channel, "units")

    def define_step(self) -> None:
        for first, second in ("12", "34"):
            # The polarity of each channel's step, or 0 for none.
            stimuli = {
                "OFF": (0, 0),
                f"ON{first}": (1, 0),
                f"ON{second}": (0, 1),
                f"ON{first}AND{second}": (1, 1),
                "DIFFerential": (1, -1),
                "COMMonmode": (1, 1),
            }
            choice, names = Choice(stimuli), (first, second)
            self.command(f"TDR{second}:STIMulus", partial(self._stimulate, names), choice)
            self.command(f"TDR{second}:STIMulus?", partial(self._stimulus, names, choice))
            self.command(f"TDR{second}:PRESet", partial(self._preset, names))
            self.option(f"TDR{second}:RATE", Number(50, 250e3, "HZ"), 250e3)

    def takes_external_trigger(self) -> bool:
        wired = self.options["TRIGger:SOURce"] == self.trigger_sources.split()[0]
        return super().takes_external_trigger() and wired and self.acquisition.has_external_trigger

    def require_tdr_mode(self) -> None:
        """These mainframes have no other."""

    def _stimulate(self, names: tuple[str, str], polarities: tuple[int, int]) -> None:
        self.require_tdr_mode()
        for name, polarity in zip(names, polarities, strict=True):
            self.switch_step(self.channels[name], bool(polarity))
            self.channels[name].polarity = polarity or 1

    def _stimulus(self, names: tuple[str, str], choice: Choice) -> str:
        return choice.show(tuple(self.channels[n].step_on * self.channels[n].polarity for n in names), self)

    def _preset(self, names: tuple[str, str]) -> None:
        if not any(self.channels[name].step_on for name in names):
            self._stimulate(names, (1, 0))
        self.setup.averaging, self.setup.averages, self.setup.scale = True, 16, 500e-12
        for channel in (self.channels[name] for name in names if self.channels[name].step_on):
            channel.shown, channel.units, channel.scale, channel.offset = True, "rho", 0.1, 0.2

    def _define_transfer(self) -> None:
        self.option("WAVeform:SOURce", self.channel_choice("CHANnel"), "1")
        self.option("WAVeform:FORMat", Choice("ASCii BYTE WORD"), "ASCii")
        self.option("WAVeform:BYTeorder", Choice({"MSBFirst": ">", "LSBFirst": "<"}), ">")
        self.command("WAVeform:DATA?", self._data)
        self.command("WAVeform:PREamble?", lambda: ",".join(self._preamble()))
        for mnemonic, index in _PREAMBLE_QUERIES.items():
            self.command(f"WAVeform:{mnemonic}?", lambda index=index: self._preamble()[index])

    def _source(self) -> tuple[ScreenTrace, Codes]:
        trace = self.acquisition.trace(self.options["WAVeform:SOURce"])
        coding = _BYTE_CODING if self.options["WAVeform:FORMat"] == "BYTE" else _WORD_CODING
        # While the scope runs, one record's preamble does not fit the next one's data.
        unsteady = self.acquisition.count % 7 / 7 if self.acquisition.running else 0.0
        return trace, trace.encoded(coding, _SKEW * (1 + unsteady))

    def _preamble(self) -> list[str]:
        trace, (_, increment, origin) = self._source()
        points = len(trace.values)
        counts = (
            _FORMAT_CODES[self.options["WAVeform:FORMat"]],
            1 + self.setup.averaging,
            points,
            trace.averages,
        )
        display = (trace.interval * points, trace.start, trace.height, trace.centre)
        texts = ("01 JAN 2000", "00:00:00:00", f"{self.mainframe}:{_SERIAL}", f"{_MODULE}:{_SERIAL}")
        return [
            *map(str, counts),
            *(scientific(trace.interval), scientific(trace.start), "0"),
            *(scientific(increment), scientific(origin), "0"),
            "2",  # coupling
            *map(scientific, display),
            *map(quoted, texts),
            *("2", "100" if trace.averages else "0"),  # acquisition mode, completion
            *("2", str(_UNIT_CODES[trace.units])),
            *("1.80000E+10", "0E+000"),
        ]

    def _data(self) -> Reply:
        trace, (codes, increment, origin) = self._source()
        if self.options["WAVeform:FORMat"] == "BYTE":
            return ieee_block(codes.astype("i1").tobytes())
        if self.options["WAVeform:FORMat"] == "WORD":
            return ieee_block(codes.astype(self.options["WAVeform:BYTeorder"] + "i2").tobytes())
        special = {"nan": "99.999E+36", "inf": "99.999E+33", "-inf": "99.999E+30"}
        values = np.where(np.isfinite(trace.values), codes * increment + origin, trace.values)
        return ",".join(special.get(str(value), f"{value:.5E}") for value in values.tolist())
