name: With the same labels on two disks, the kernel comes from the wrong one
description: Reported in efibootguard 3602b73.
device:
  loader: 0.18
  disks:
    - name: other
      partitions:
        - { efilabel: BOOT0, files: { linux.efi: { is: kernel, system: stranger } } }
    - { name: internal, layout: isar-cip-core }
steps:
  - power-on
  - expect: { system: stranger, kernel: { disk: 0 } }
