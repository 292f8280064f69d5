name: On firmware that cannot write, an update never goes on trial
device:
  layout: isar-cip-core
  read-only: true
steps:
  - power-on
  - install: v2
  - reboot
  - reboot
  - expect: { state: running, system: v2, env: { BOOT1: { ustate: INSTALLED } } }
