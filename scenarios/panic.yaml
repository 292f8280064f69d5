name: An update that panics is rolled back by panic=5, with no watchdog
device:
  layout: usage-guide
systems:
  v2: { boot: panic, args: panic=5 }
steps:
  - power-on
  - install: v2
  - reboot
  - expect:
      state: running
      history: [factory, v2, factory]
      last-reset: panic
      watchdog: off
      env: { KERNEL1: { ustate: FAILED } }
