name: U-Boot's first guide to capsules, as it is typed at the prompt
device:
  layout: isar-cip-core
  firmware: u-boot
  capsules: { image-guid: e2bb9c06-70e9-4b14-97a3-5a7913176e3f, authenticate: false }
steps:
  - capsule: { version: 2, name: u-boot.cap, request: false }
  - run: efidebug boot add 0 Boot0000 virtio 0:1 u-boot.cap
  - run: efidebug boot next 0
  # One byte, which U-Boot has ignored since 2022.01. It works here, with a warning.
  - run: setenv -e -nv -bs -rt -v OsIndications =0x04
  - run: saveenv
  - run: efidebug capsule disk-update
  - expect: { system: factory, last-reset: capsule, capsule: EFI_SUCCESS, firmware-version: 2 }
