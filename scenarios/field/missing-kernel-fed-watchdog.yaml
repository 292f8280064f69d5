name: The firmware feeds the watchdog, so a missing kernel is never rolled back
description: Reported in efibootguard 196d6dc.
device:
  layout: isar-cip-core
  loader: 0.19
  traits: { feeds-watchdog: true }
steps:
  - power-on
  - install: v2
  - remove: BOOT1/linux.efi
  - reboot
  - wait: 1d
  - expect: { state: no-os, boots: 2 }
