name: U-Boot reports no FAT labels, so a kernel path that starts with L fails
device:
  layout: isar-cip-core
  firmware: u-boot
steps:
  - run: bg_setenv -k L:BOOT0:linux.efi
  - power-on
  - expect: { state: no-os, status: EFI_NOT_FOUND }
