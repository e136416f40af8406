"""The sources of uncertainty by name, and what a user can do about each."""

NOISE = "noise"
DRIFT = "drift"
SKEW = "channel skew"
TIME_BASE = "time base"
LOAD_RESISTANCE = "load resistance"
LOAD_MATCH = "load match"
OFFSET_DELAYS = "offset delays"
KIT_SWEEP = "kit interpolation"
CONNECTORS = "connectors"
CABLES = "cable flexure"
MATCH_CHANGE = "port match change"
WINDOW = "window length"
SAMPLING = "sampling interval"
FIXTURE_LOSS = "fixture loss"
FIXTURE_SWEEP = "fixture interpolation"
THRU_2X = "2x-thru"
FIXTURE_LENGTH = "fixture length"
GATE = "gate"
MISMATCH = "port mismatch"
LINEARITY = "sampler linearity"

REMEDIES = {
    NOISE: "Average more: four times the averages halve the noise.",
    DRIFT: "Keep the incident edge on screen and clear of the reference plane, and average more.",
    SKEW: "Let the scope warm up, and measure soon after calibrating.",
    TIME_BASE: "Measure the time base with a signal generator: ttrecs calibrate --timebase.",
    LOAD_RESISTANCE: "Measure the load with a meter, and give the reading to calibrate as --load-resistance.",
    LOAD_MATCH: "Use a better load, or define this one by its measured S-parameters.",
    OFFSET_DELAYS: "Use a kit whose delays are known more closely.",
    KIT_SWEEP: "Define the standards by files with finer frequency steps, and less noise.",
    CONNECTORS: "Clean the connectors and use a torque wrench, or change to 3.5 mm ones.",
    CABLES: "Use phase-stable cables, and move them as little as you can.",
    MATCH_CHANGE: "Define the thru in the kit, and calibrate without --unknown-thru.",
    FIXTURE_LOSS: "Use a fixture that passes these frequencies.",
    FIXTURE_SWEEP: "Measure the fixture with a linear sweep in finer steps, and with less noise.",
    THRU_2X: "Use a 2x-thru that is more like the DUT's fixture, and measure it with more averages.",
    FIXTURE_LENGTH: "Use a 2x-thru from the same panel and layer as the DUT, and state --thru2x-tolerance.",
    GATE: "Move the gate's start and stop to where the trace is flat.",
    MISMATCH: "Use a full calibration, and capture a DUT reversed too if a port has no step.",
    WINDOW: "Use a longer time window.",
    SAMPLING: "Use more points or a shorter window.",
}

FOR_THE_UNKNOWN = {
    TIME_BASE: "Measure the time base (calibrate --timebase), or state its error (--timebase-error).",
    LOAD_RESISTANCE: "State the kit's tolerances in its file.",
}
