"""What the drivers raise."""


class InstrumentError(Exception):
    """An instrument or the link to it failed. The message names it, the cause and what to do."""


class ClippingError(InstrumentError):
    """The signal left the screen, so a part of the record is unknown. Widen the range or move the offset."""


class NoTriggerError(InstrumentError):
    """The scope did not finish an acquisition in time, because nothing triggers it or Stop was pressed."""


class RefusedError(InstrumentError):
    """The instrument answered a command with an entry in its error queue."""


class TransientError(InstrumentError):
    """Something that a second attempt may cure. `Bus.retry` adds the instrument's name to the message."""
