name: A signed capsule updates the firmware
device:
  layout: isar-cip-core
  firmware: u-boot
  capsules: { version: 3, lowest-version: 3 }
steps:
  - run: efidebug boot add -b 0 disk virtio 0:1 /EFI/BOOT/BOOTAA64.EFI
  - run: efidebug boot order 0
  - power-on
  - capsule: { version: 5, name: new.cap }
  - reboot
  - expect:
      state: running
      last-reset: capsule
      capsule: EFI_SUCCESS
      firmware-version: 5
      files: { efi/EFI/UpdateCapsule/new.cap: false }
