"""Tektronix's headers and event queue, which its sampling and its real-time scopes share."""

from ..protocol.instrument import ScpiInstrument
from ..protocol.syntax import BOOLEAN, Count, quoted


class TekEvents(ScpiInstrument):
    any_length = True
    _readable_errors = 0

    def define(self) -> None:
        super().define()
        self.setting("HEADer", BOOLEAN, self, "headers")
        self.setting("VERBose", BOOLEAN, self, "long_form")
        self.setting("DESE", Count(range(256)), self, "reported_events")
        self.command("EVENT?", lambda: self._next_event().split(",")[0])
        self.command("EVMsg?", self._next_event)
        self.command(
            "ALLEv?", lambda: ",".join([self._next_event() for _ in range(self._readable_errors or 1)])
        )

    def read_events(self) -> str:
        """`*ESR?` makes the queued events readable, and drops those of the time before."""
        for _ in range(self._readable_errors):
            self.errors.popleft()
        self._readable_errors = len(self.errors)
        return super().read_events()

    def clear_status(self) -> None:
        super().clear_status()
        self._readable_errors = 0

    def _next_event(self) -> str:
        if self._readable_errors:
            self._readable_errors -= 1
            error = self.errors.popleft()
            return f"{-error.number},{quoted(error.text)}"
        if self.errors:
            return '1,"No events to report - new events pending *ESR?"'
        return '0,"No events to report - queue empty"'
