name: Firmware that sometimes cannot find a kernel fails a good update
description: Reported in efibootguard d0a2930.
device:
  layout: isar-cip-core
  loader: 0.21
  traits: { flaky-loads: 2 }
steps:
  - power-on
  - install: v2
  - reboot
  - expect: { history: [factory, factory], update-state: FAILED, files: { BOOT1/linux.efi: true } }
