name: From 0.20, a missing kernel makes the loader reset the machine
device:
  layout: isar-cip-core
matrix:
  loader: [0.20, 0.22]
steps:
  - power-on
  - install: v2
  - remove: BOOT1/linux.efi
  - reboot
  - expect: { state: running, system: factory, last-reset: loader, boots: 3, update-state: FAILED }
