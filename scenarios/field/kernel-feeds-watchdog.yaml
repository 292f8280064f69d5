name: The kernel feeds the watchdog while the initramfs hangs, so nothing resets
description: Reported in isar-cip-core 5069cc7.
device:
  layout: isar-cip-core
systems:
  v2: { boot: hang, feeds-watchdog: kernel }
steps:
  - power-on
  - install: v2
  - reboot
  - wait: 1d
  - expect: { state: hung, system: v2, boots: 2 }
