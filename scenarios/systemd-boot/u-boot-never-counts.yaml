name: U-Boot before 2025.07 cannot rename, so the counter never moves and a bad update boots for ever
device: { layout: systemd-boot, firmware: u-boot }
systems:
  v2: { boot: panic, args: panic=10 }
steps:
  - power-on
  - install: v2
  - reboot
  - wait: 1h
  - expect: { state: boot-loop, system: v2, counters: { os_2.efi: { left: 3, done: 0 } } }
