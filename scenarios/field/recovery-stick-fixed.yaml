name: From 0.16, the tools search only the disk that was booted
description: Fixed by efibootguard ffbd35f.
device:
  layout: isar-cip-core
  loader: 0.16
  disks:
    - { name: stick, layout: usage-guide, attached: false }
steps:
  - power-on
  - install: v2
  - reboot
  - attach: stick
  - confirm
  - reboot
  - expect: { system: v2, env: { BOOT1: { ustate: OK }, "stick:KERNEL2": { revision: 2 } } }
