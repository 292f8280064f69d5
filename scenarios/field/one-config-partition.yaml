name: With one config partition under a loader built for two, nothing is recorded and the tools fail
description: Reported in meta-iot2050 6b6f77d.
device:
  disks:
    - partitions:
        - { type: esp, files: { EFI/BOOT/bootx64.efi: { is: loader } } }
        - efilabel: BOOT0
          files:
            linux.efi: { is: kernel }
            BGENV.DAT: { env: { kernel: "C:BOOT0:linux.efi", revision: 1, ustate: INSTALLED } }
steps:
  - power-on
  - expect: { state: running, env: { BOOT0: { ustate: INSTALLED } } }
  - confirm
  - expect: { exit: 1, stderr: need exactly 2 }
