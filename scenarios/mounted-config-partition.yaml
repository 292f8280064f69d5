name: On a mounted partition, a confirmation is lost if the power fails within 30 s
device:
  layout: isar-cip-core
  mounted: [BOOT1]
steps:
  - power-on
  - install: v2
  - reboot
  - confirm
  - expect: { exit: 0, update-state: OK, env: { BOOT1: { ustate: TESTING } } }
  - power-cycle
  - expect: { system: factory, update-state: FAILED }
