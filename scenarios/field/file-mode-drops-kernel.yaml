name: bg_setenv -f with only new arguments drops the kernel path, unless -P is given
description: Reported in efibootguard b1fcbbe.
device:
  layout: usage-guide
steps:
  - run: bg_setenv -f KERNEL2/BGENV.DAT -P -a "root=/dev/sda5 quiet"
  - power-on
  - expect: { state: running, kernel: "C:KERNEL2:vmlinuz-linux", args: root=/dev/sda5 quiet }
  - run: bg_setenv -f KERNEL2/BGENV.DAT -r 2 -a "root=/dev/sda5 quiet"
  - reboot
  - expect: { state: no-os, env: { KERNEL2: { kernel: "", valid: true } } }
