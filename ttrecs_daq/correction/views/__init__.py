"""From S-parameters to what people read: waveforms, impedance and derived figures."""
