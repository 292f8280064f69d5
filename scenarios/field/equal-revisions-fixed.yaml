name: From 0.14, the live env keeps its contents when the revisions are equal
description: Fixed by efibootguard 58d3d32.
device:
  layout: meta-efibootguard
  loader: 0.14
  swupdate: 2022.05
steps:
  - run: bg_setenv -p 0 -r 1 -x serial=1234
  - power-on
  - install: { system: v2, installed-directly: true, fault: killed }
  - expect:
      exit: 137
      env: { BOOT0: { kernel: "C:BOOT0:bzImage", watchdog: 5, in-progress: true, user: { serial: 1234 } } }
