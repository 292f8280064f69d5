name: An overlay that the board's hook applies reaches a kernel that has its own device tree
device:
  layout: isar-cip-core
  firmware: u-boot
  dtb: board.dtb
  fixups: { overlay: sensor.dtbo }
systems:
  v2: { kernel: update.efi }
steps:
  - power-on
  - install: v2
  - reboot
  - expect:
      system: v2
      device-tree: .dtb-1
      tree: { /i2c: { status: okay }, /i2c/sensor: { compatible: "example,thermometer" } }
