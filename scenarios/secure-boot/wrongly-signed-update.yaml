name: An update that is unsigned, or signed with a wrong key, never starts
device:
  layout: isar-cip-core
  secure-boot: true
systems:
  v2: { signed: wrong-key }
  v3: { signed: false }
steps:
  - power-on
  - install: v2
  - reboot
  - expect: { history: [factory, factory], update-state: FAILED }
  - acknowledge
  - install: v3
  - reboot
  - expect: { history: [factory, factory, factory], update-state: FAILED }
