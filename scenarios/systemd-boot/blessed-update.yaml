name: A counted update is blessed, and stays
device: { layout: systemd-boot }
steps:
  - power-on
  - install: v2
  - expect: { entries: [os_2+3-0.efi, os_1.efi], update-state: INSTALLED }
  - reboot
  - expect: { system: v2, root: v2, counters: { os_2.efi: { left: 2, done: 1 } }, update-state: TESTING }
  - confirm
  - expect: { entries: [os_2.efi, os_1.efi], update-state: OK }
  - run: systemd-bless-boot status
  - expect: { stdout: good }
  - reboot
  - expect: { system: v2, entry: os_2.efi }
