name: BootNext starts a rescue kernel once, with no bootloader
device:
  layout: isar-cip-core
steps:
  - power-on
  - write: { file: efi/rescue.efi, is: kernel, system: rescue }
  - run: efibootmgr -C -b 0010 -d /dev/sda -p 1 -L Rescue -l '\rescue.efi'
  - run: efibootmgr -n 0010
  - reboot
  - expect: { system: rescue, watchdog: off }
  - reboot
  - expect: { system: factory }
