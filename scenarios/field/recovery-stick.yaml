name: The tools mix a recovery stick's envs with the internal disk's
description: Reported in efibootguard ffbd35f.
device:
  layout: isar-cip-core
  loader: 0.15
  disks:
    - { name: stick, layout: usage-guide, attached: false }
steps:
  - power-on
  - install: v2
  - reboot
  - attach: stick
  - confirm
  - expect: { exit: 1, stderr: more than 2 partitions }
  - reboot
  - expect: { system: factory, env: { BOOT1: { ustate: FAILED } } }
