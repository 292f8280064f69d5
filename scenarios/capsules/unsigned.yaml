name: An unsigned capsule is refused and deleted
device:
  layout: isar-cip-core
  firmware: u-boot
  capsules: { version: 3, lowest-version: 3 }
steps:
  - run: efidebug boot add -b 0 disk virtio 0:1 /EFI/BOOT/BOOTAA64.EFI
  - run: efidebug boot order 0
  - power-on
  - capsule: { version: 5, signed: false, name: new.cap }
  - reboot
  - expect:
      state: running
      capsule: EFI_SECURITY_VIOLATION
      firmware-version: 3
      files: { efi/EFI/UpdateCapsule/new.cap: false }
