name: A power cut during bg_setenv -c after a failed update leaves nothing to boot
device:
  layout: isar-cip-core
systems:
  v2: { boot: hang }
steps:
  - power-on
  - install: v2
  - reboot
  - wait: 2m
  - expect: { system: factory, update-state: FAILED }
  - run: bg_setenv -c
    cut-after: 600
  - power-on
  - expect: { state: no-os, watchdog: off, env: { BOOT0: { valid: false } } }
