name: An isar-cip-core update with a signed unified kernel finds its root by UUID
device:
  layout: isar-cip-core
  secure-boot: true
systems:
  v2: { signed: true, uuid: 0b9c1a52-77d1-4f0e-9a55-3f6d2f1c8e01 }
steps:
  - power-on
  - install: v2
  - reboot
  - expect:
      system: v2
      root: v2
      kernel: BOOT1/linux.efi
      args: console=ttyS0,115200 rootwait cip.abrootfs_root_options=target-image-uuid=0b9c1a52-77d1-4f0e-9a55-3f6d2f1c8e01
  - confirm
  - reboot
  - expect: { system: v2, update-state: OK }
