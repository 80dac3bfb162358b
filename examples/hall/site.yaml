# A wall panel in the hall of hall.xml.
carrier_hz: 28.0e+9
array:
  kind: upa
  rows: 8
  columns: 8
  center: [0.1, 3, 2.4]
  facing: {bearing_deg: 90, downtilt_deg: 15}
  pattern: 3gpp
  polarization: vertical
power_dbm: 4
noise_dbm: -85
k_factor_db: 25
