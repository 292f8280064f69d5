name: With Secure Boot on, a kernel that returns is rolled back within one power-on
device:
  layout: isar-cip-core
  secure-boot: true
systems:
  v2: { boot: error }
steps:
  - power-on
  - install: v2
  - reboot
  - expect: { system: factory, boots: 2, update-state: FAILED }
