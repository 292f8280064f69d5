name: The loader arms one watchdog and Linux feeds another, so a good update is rolled back
description: Reported in isar-cip-core fd295a3.
device:
  layout: isar-cip-core
systems:
  v2: { feeds-watchdog: wrong }
steps:
  - power-on
  - install: v2
  - reboot
  - expect: { state: running, system: v2 }
  - wait: 1m
  - expect: { system: factory, last-reset: watchdog, update-state: FAILED }
