name: A capsule below the lowest supported version is refused
device:
  layout: isar-cip-core
  firmware: u-boot
  capsules: { version: 3, lowest-version: 3 }
steps:
  - run: efidebug boot add -b 0 disk virtio 0:1 /EFI/BOOT/BOOTAA64.EFI
  - run: efidebug boot order 0
  - power-on
  - capsule: { version: 2 }
  - reboot
  - expect: { state: running, capsule: EFI_INVALID_PARAMETER, firmware-version: 3 }
