name: A healthy system that never confirms is rolled back at its next reboot
device:
  layout: isar-cip-core
steps:
  - power-on
  - install: v2
  - reboot
  - wait: 30d
  - expect: { state: running, system: v2, update-state: TESTING }
  - reboot
  - expect: { system: factory, update-state: FAILED }
