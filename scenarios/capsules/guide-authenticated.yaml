# key.dtbo adds /signature, whose capsule-key is a signature list with the certificate of the test key "vendor".
name: U-Boot's first guide to capsules, with the key from an overlay
device:
  layout: isar-cip-core
  firmware: u-boot
  capsules: { image-guid: e2bb9c06-70e9-4b14-97a3-5a7913176e3f, authenticate: false }
steps:
  - write: { file: efi/EFI/key.dtbo, from: key.dtbo }
  - capsule: { version: 2, signed: vendor, name: u-boot.cap, request: false }
  - capsule: { version: 3, signed: stranger, name: forged.cap, request: false }
  - run: setenv capsule_authentication_enabled 1
  - run: saveenv
  - run: fatload virtio 0:1 0x40200000 EFI/key.dtbo
  - run: fdt addr $fdtcontroladdr
  - run: fdt resize $filesize
  - run: fdt apply 0x40200000
  - run: efidebug boot add 0 Boot0000 virtio 0:1 u-boot.cap
  - run: efidebug boot next 0
  - run: setenv -e -nv -bs -rt -v OsIndications =0x04
  - run: saveenv
  - run: efidebug capsule disk-update
  - expect: { stdout: "u-boot.cap: EFI_SUCCESS" }
  - expect: { stdout: "forged.cap: EFI_SECURITY_VIOLATION", system: factory, firmware-version: 2 }
