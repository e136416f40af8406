bench: bench.yaml
calibration: {kit: ideal}
devices: [good, {serial: flawed, note: rework}, absent, last]
ports: 1
processing: {rise_time: 80 ps}
limits:
  - impedance: {name: Z, nominal: 50 ohm, tolerance: 10 %}
  - impedance: {name: Z by time, min: 45 ohm, max: 55 ohm, from: 600 ps, to: 800 ps, reading: mean}
outputs: {reports: none}
