name: On arm64 with U-Boot, its own watchdog rolls a bad update back, and a good one stays
device:
  layout: isar-cip-core
  firmware: u-boot
  arch: aa64
  traits: { own-watchdog: 60s }
systems:
  v2: { boot: hang }
steps:
  - power-on
  - expect: { system: factory, watchdog: off, device-tree: firmware }
  - install: v2
  - reboot
  - wait: 2m
  - expect: { system: factory, last-reset: watchdog, update-state: FAILED }
  - acknowledge
  - install: v3
  - reboot
  - confirm
  - reboot
  - expect: { system: v3, update-state: OK }
