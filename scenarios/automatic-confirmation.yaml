name: A system confirms itself once it has run for a minute
device:
  layout: isar-cip-core
systems:
  v2: { confirm: auto, confirm-after: 1m }
steps:
  - power-on
  - install: v2
  - reboot
  - wait: 59s
  - expect: { update-state: TESTING }
  - wait: 1s
  - expect: { update-state: OK }
  - power-cycle
  - expect: { system: v2 }
