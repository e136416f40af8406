# The kit of the simulated bench sim-real, whose standards depart from these figures within the tolerances.
name: sim-real
tolerance: {resistance: 0.5 %, load: 42 dB, delay: 0.3 ps, connector: 46 dB, cable: 2 ps}
short: {delay: 25 ps}
open: {delay: 25 ps}
load: {resistance: 50 ohm}
thru: {delay: 50 ps}
