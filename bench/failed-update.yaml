name: A failed update, then confirm
device:
  layout: isar-cip-core
systems:
  v2: { boot: hang, root-size: full }
steps:
  - power-on
  - install: v2
  - reboot
  - wait: 2m
  - confirm
  - reboot
