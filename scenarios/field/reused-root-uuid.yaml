name: A rebuilt root that keeps its UUID lets the new kernel mount the old root
description: Reported in isar-cip-core 2f96859.
device:
  layout: isar-cip-core
systems:
  factory: { uuid: 11111111-2222-4333-8444-555555555555 }
  v2: { uuid: 11111111-2222-4333-8444-555555555555 }
steps:
  - power-on
  - install: v2
  - reboot
  - expect: { state: running, system: v2, root: factory }
