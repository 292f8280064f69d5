name: Before 0.20, a missing kernel leaves the firmware waiting for the watchdog
device:
  layout: isar-cip-core
matrix:
  loader: [0.13, 0.19]
steps:
  - power-on
  - install: v2
  - remove: BOOT1/linux.efi
  - reboot
  - expect: { state: no-os, status: EFI_NOT_FOUND, env: { BOOT1: { ustate: TESTING } } }
  - wait: 1m
  - expect: { state: running, system: factory, last-reset: watchdog }
