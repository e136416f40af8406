"""The product's messages as the page shows them: typeset, and naming its controls in place of flags."""

import re

from ttrecs_daq.report.wording import typeset

# What the page calls each command and flag that a message may advise.
_CONTROLS = {
    "ttrecs check": "Check the scope",
    "ttrecs verify": "Verify",
    "ttrecs init": "New sequence",
    "--active": "Active DUT",
    "--device-length": "Longest DUT",
    "--fmax": "Up to",
    "--force": "Keep it anyway",
    "--gate": "Gate",
    "--kit": "Kit",
    "--line": "Line's model",
    "--load-resistance": "Load's resistance",
    "--meter-accuracy": "Meter's accuracy",
    "--one-port": "DUT: One-port",
    "--pairs": "DUT: Pair",
    "--permittivity": "Permittivity",
    "--ports": "DUT",
    "--quick": "Quick",
    "--recalibrate": "Go on with a new calibration",
    "--retest": "Retest",
    "--rise-time": "Rise time",
    "--symmetric": "DUT: Symmetric",
    "--terminated": "Terminated",
    "--thru2x": "2x-thru",
    "--thru2x-tolerance": "Its tolerance",
    "--timebase": "Measure the time base",
    "--transmission-gate": "Transmission gate",
    "--unknown-thru": "The thru is an unknown adapter",
}
# Advice that has another form on the page, or none.
_PHRASES = {
    ", or give --overwrite to replace it": "",
    "(--trust ": "(\N{LEFT DOUBLE QUOTATION MARK}Trust\N{RIGHT DOUBLE QUOTATION MARK} the ",
    "all the same, give --force": "all the same, use a terminal",
    "the same command resumes it": "starting it again resumes it",
    ", or Processing(pairs=...)": "",
}
_TERMINAL_WORDS = re.compile(
    r"`ttrecs (?P<command>[a-z]+)[^`]*`"
    r"|(?<![^\s(])(?:(?:ttrecs )?calibrate (?=--))?(?P<flag>--[a-z][a-z0-9-]*)"
)


def for_page(message: str) -> str:
    """Return a message with each flag or command replaced by the control that does the same on the page.

    One that the page has no control for is kept, and said to belong to the terminal.
    """

    def control(match: re.Match[str]) -> str:
        if label := _CONTROLS.get(match["flag"] or f"ttrecs {match['command']}"):
            verb = "calibrate with " if match[0].startswith("calibrate") else ""
            return f"{verb}\N{LEFT DOUBLE QUOTATION MARK}{label}\N{RIGHT DOUBLE QUOTATION MARK}"
        return f"{match[0].strip('`')} in a terminal"

    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return typeset(_TERMINAL_WORDS.sub(control, message))
