name: With no supported watchdog, nothing boots until the timeout is 0
description: Reported in isar-cip-core 32bd83c.
device:
  layout: isar-cip-core
  watchdog-device: false
steps:
  - power-on
  - expect: { state: no-os, status: EFI_UNSUPPORTED }
  - power-off
  - run: bg_setenv -w 0
  - power-on
  - expect: { state: running, watchdog: off }
