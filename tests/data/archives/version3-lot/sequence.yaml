records: {customer: Acme}
bench: bench.yaml
calibration: {kit: ideal}
devices: [good, {serial: high, layer: L3}, last]
ports: 1
averages: auto
processing: {rise_time: 80 ps}
limits:
  - impedance: {name: Z, nominal: 50 ohm, tolerance: 10 %, end: open}
  - delay: {name: Delay, parameter: S11, nominal: 500 ps, tolerance: 10 %}
outputs: {reports: none}
