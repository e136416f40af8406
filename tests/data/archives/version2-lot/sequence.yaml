records: {customer: Acme}
bench: bench.yaml
calibration: {kit: ideal}
devices: [good, {serial: high, layer: L3}, last]
ports: 1
processing: {rise_time: 80 ps}
limits:
  - impedance: {name: Z, nominal: 50 ohm, tolerance: 10 %, end: open}
  - delay: {name: Delay, parameter: S11, nominal: 500 ps, tolerance: 10 %}
drift_check: {devices: 2}
outputs: {reports: none}
