name: An update that panics runs out of tries, and the old version comes back
device: { layout: systemd-boot }
systems:
  # systemd-boot arms no watchdog, so the kernel has to reboot by itself.
  v2: { boot: panic, args: panic=10 }
steps:
  - power-on
  - install: v2
  - reboot
  - wait: 2m
  - expect:
      history: [factory, v2, v2, v2, factory]
      entries: [os_1.efi, os_2+0-3.efi]
      update-state: FAILED
  # Its files are still there, so systemd-sysupdate does not install it again.
  - install: v2
  - expect: { stderr: already installed, counters: { os_2.efi: { left: 0 } } }
