averages: 128
sweeps: 2
window: {points: 512}
device_length: 800 ps
simulation:
  seed: 5
  devices:
    good: [{kind: line, impedance: 51 ohm, delay: 500 ps}, {kind: open}]
    high: [{kind: line, impedance: 57 ohm, delay: 500 ps}, {kind: open}]
    last: [{kind: line, impedance: 48 ohm, delay: 500 ps}, {kind: open}]
