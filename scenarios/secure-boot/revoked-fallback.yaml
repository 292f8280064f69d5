name: Revoking the old key before the update is confirmed leaves no fallback
device:
  layout: isar-cip-core
  db: [test-key:vendor, test-key:old]
systems:
  factory: { signed: old }
  v2: { signed: new }
steps:
  - power-on
  - update-keys: { variable: db, add: test-key:new }
  - install: v2
  - reboot
  - expect: { system: v2, update-state: TESTING }
  - update-keys: { variable: dbx, add: test-key:old }
  - power-cycle
  - expect: { state: no-os, status: EFI_ACCESS_DENIED, env: { BOOT1: { ustate: FAILED } } }
