name: From 0.22, the loader asks for its kernel in a way that such firmware answers
description: Fixed by efibootguard d0a2930, which clears BootPolicy.
device:
  layout: isar-cip-core
  loader: 0.22
  traits: { flaky-loads: 2 }
steps:
  - power-on
  - install: v2
  - reboot
  - expect: { history: [factory, v2], update-state: TESTING }
