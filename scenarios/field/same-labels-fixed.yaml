name: From 0.19, labels on the boot medium come first
description: Fixed by efibootguard 3602b73.
device:
  loader: 0.19
  disks:
    - name: other
      partitions:
        - { efilabel: BOOT0, files: { linux.efi: { is: kernel, system: stranger } } }
    - { name: internal, layout: isar-cip-core }
steps:
  - power-on
  - expect: { system: factory, kernel: { disk: 1 } }
