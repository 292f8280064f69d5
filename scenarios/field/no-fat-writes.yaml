name: Without FAT writes in the firmware, a failed update is never detected
description: Reported for CoreOS on CN913x boards (Samuel Dolt, 2023).
device:
  layout: isar-cip-core
  firmware: u-boot
  traits: { fat-writes: false, own-watchdog: 60s }
systems:
  v2: { boot: hang }
steps:
  - power-on
  - install: v2
  - reboot
  - wait: 1h
  - expect: { state: boot-loop, system: v2, env: { BOOT1: { ustate: INSTALLED } } }
