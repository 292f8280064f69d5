name: An install that loses power changes nothing, and can be repeated
device:
  layout: isar-cip-core
steps:
  - power-on
  - install: v2
    cut-after: 1000
  - expect: { state: off }
  - power-on
  - expect: { system: factory, update-state: OK, env: { BOOT1: { revision: 1 } } }
  - install: v2
  - reboot
  - confirm
  - expect: { system: v2, update-state: OK }
