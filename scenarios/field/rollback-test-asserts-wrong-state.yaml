name: The current env reads OK with or without a rollback, so a test must look at the other
description: Reported in isar-cip-core 043a80d, where a rollback test asserted the wrong state and passed.
device:
  layout: isar-cip-core
systems:
  v2: { boot: hang }
steps:
  - power-on
  - run: bg_printenv -c -r -o ustate
  - expect: { stdout: USTATE=0, update-state: OK }
  - install: v2
  - reboot
  - wait: 2m
  - run: bg_printenv -c -r -o ustate
  - expect: { stdout: USTATE=0, update-state: FAILED }
  - run: bg_printenv -p 1 -r -o ustate
  - expect: { stdout: USTATE=3 }
