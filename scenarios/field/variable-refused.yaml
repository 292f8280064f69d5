name: Firmware that refuses to set a variable ends the boot
description: Reported in efibootguard c9ac673.
device:
  layout: isar-cip-core
  traits: { sets-variables: false }
matrix:
  loader: [0.16, 0.19]
steps:
  - power-on
  - expect: { state: no-os }
