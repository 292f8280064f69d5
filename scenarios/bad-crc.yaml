name: An env with a bad CRC is passed over, and no failure is recorded
device:
  layout: isar-cip-core
steps:
  - power-on
  - install: v2
  - damage: BOOT1/BGENV.DAT
  - reboot
  - expect:
      system: factory
      update-state: OK
      env: { BOOT1: { valid: false, ustate: INSTALLED } }
