averages: 128
sweeps: 2
window: {points: 512}
device_length: 800 ps
simulation:
  seed: 3
  devices:
    good: [{kind: line, impedance: 51 ohm, delay: 500 ps}, {kind: open}]
    flawed:
      - {kind: line, impedance: 50 ohm, delay: 100 ps}
      - {kind: line, impedance: 70 ohm, delay: 100 ps}
      - {kind: line, impedance: 50 ohm, delay: 300 ps}
      - {kind: open}
    absent: {kind: open}
    last: [{kind: line, impedance: 48 ohm, delay: 500 ps}, {kind: open}]
