# A lab's own files, as they were saved:
#   beamfocus solve examples/lab/request.yaml --weights weights.csv
carrier_hz: 920e6
array:
  kind: custom
  positions: antennas.csv   # a spreadsheet in millimetres, with a title and decimal commas
  gains: calibration.csv    # dB and degrees, by name, in another order
  pattern: patch.msi        # as a maker publishes it
  facing: [0, 0, -1]
  disabled: [C4]
antenna_power_dbm: -16
noise_dbm: -70
weights: {iq_bits: 12, iq_headroom: true}
user_height_m: 0.8
users:
  - id: robot
    confidence: 95
    ros_pose: robot.yaml    # the output of `ros2 topic echo --once`
  - id: tag
    position: {x: 4.4, y: 2.6}
    radius_m: 0.05
