name: A confirmed update stays
matrix:
  layout: [isar-cip-core, meta-efibootguard, usage-guide]
  loader: [0.13, 0.22]
steps:
  - power-on
  - expect: { state: running, system: factory, update-state: OK }
  - install: v2
  - expect: { system: factory, update-state: INSTALLED }
  - reboot
  - expect: { system: v2, root: v2, update-state: TESTING }
  - confirm
  - repeat:
      times: 2
      steps:
        - power-cycle
        - expect: { state: running, system: v2, update-state: OK }
