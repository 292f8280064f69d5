name: From 0.20, a missing kernel is rolled back although the firmware feeds the watchdog
description: Fixed by efibootguard 196d6dc.
device:
  layout: isar-cip-core
  loader: 0.20
  traits: { feeds-watchdog: true }
steps:
  - power-on
  - install: v2
  - remove: BOOT1/linux.efi
  - reboot
  - expect: { state: running, system: factory, last-reset: loader }
