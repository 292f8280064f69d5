name: An update that hangs is rolled back by the watchdog
device:
  layout: isar-cip-core
systems:
  v2: { boot: hang }
steps:
  - power-on
  - install: v2
  - reboot
  - expect: { state: hung, system: v2, watchdog: 60, env: { BOOT1: { ustate: TESTING } } }
  - wait: 2m
  - expect:
      state: running
      system: factory
      last-reset: watchdog
      update-state: FAILED
      env: { BOOT1: { ustate: FAILED, revision: 0 } }
  - acknowledge
  - expect: { update-state: OK }
