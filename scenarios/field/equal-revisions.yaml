name: With equal revisions, starting an update wipes the live env
description: Reported in efibootguard 58d3d32.
device:
  layout: meta-efibootguard
  loader: 0.13
  swupdate: 2022.05
steps:
  - run: bg_setenv -p 0 -r 1 -x serial=1234
  - power-on
  - install: { system: v2, installed-directly: true, fault: killed }
  - expect:
      exit: 137
      env: { BOOT0: { kernel: "", watchdog: 30, in-progress: true, user: { serial: null } } }
