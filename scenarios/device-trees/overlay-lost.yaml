# update.efi is a unified image that holds board.dtb. The .dtb and .dtbo files are compiled from the sources beside them.
name: An update whose unified image has its own device tree loses the overlay, and keeps the fix-ups
device:
  layout: isar-cip-core
  firmware: u-boot
  dtb: board.dtb
  overlay: sensor.dtbo
  fixups: { serial-number: A-1001, remove: /wifi }
systems:
  v2: { kernel: update.efi }
steps:
  - power-on
  - expect:
      device-tree: firmware
      tree: { /: { serial-number: A-1001 }, /wifi: false, /i2c: { status: okay }, /i2c/sensor: true }
  - install: v2
  - reboot
  - expect:
      system: v2
      device-tree: .dtb-1
      tree: { /: { serial-number: A-1001 }, /wifi: false, /i2c: { status: disabled }, /i2c/sensor: false }
